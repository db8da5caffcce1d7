project(
  'eptruss', 'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()

# No -ffast-math: an infinite yield force is valid input, and sums must keep their order.
c_args = cc.get_supported_arguments(
  '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast', '-fopenmp-simd', '-Wno-ignored-qualifiers',
)
c_args += ['-I' + numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION']

# Where the loader can choose among copies of a function, build the hot loops for three instruction sets.
clones = '__attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))'
if cc.links(clones + ' static int f(int x) { return x; } int main(int n, char **v) { return f(n); }',
            args: '-Werror', name: 'target_clones')
  c_args += '-DEPT_HAVE_CLONES'
endif

checked = get_option('bounds_checks') ? 'True' : 'False'
py.extension_module(
  '_core', 'src/eptruss/_core.pyx',
  c_args: c_args,
  cython_args: [
    '-X', 'language_level=3,cdivision=True,wraparound=False,auto_pickle=False',
    '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  ],
  dependencies: [openmp, cc.find_library('m', required: false)],
  subdir: 'eptruss',
  install: true,
)

install_subdir(
  'src/eptruss',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: ['_core.pyx'],
  exclude_directories: ['_kernel', '__pycache__', 'io/__pycache__', 'solvers/__pycache__'],
)
