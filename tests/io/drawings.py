"""What the tests of `read_mesh` share."""

import io

import numpy as np
from handmade import zipped

import eptruss as ept

LATTICE = """<?xml version="1.0" encoding="UTF-8"?>
<model unit="millimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
 xmlns:b="http://schemas.microsoft.com/3dmanufacturing/beamlattice/2017/02" requiredextensions="b">
<resources><object id="1" name="frame"><mesh>
<vertices>
<vertex x="0" y="0" z="0"/><vertex x="3" y="0" z="0"/><vertex x="0" y="4" z="0"/><vertex x="9" y="9" z="9"/>
</vertices><triangles/>
<b:beamlattice radius="0.1" minlength="0.001"><b:beams>
<b:beam v1="0" v2="1"/><b:beam v1="1" v2="2" r1="0.2"/><b:beam v1="2" v2="0" r1="0.2" r2="0.3"/>
</b:beams><b:beamsets><b:beamset name="posts"><b:ref index="2"/></b:beamset></b:beamsets></b:beamlattice>
</mesh></object></resources>
<build><item objectid="1"/></build>
</model>
"""
RELATIONSHIPS = (
    '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="a" '
    'Target="/3D/3dmodel.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>'
)
# A vertex, a polyline and a line, with the areas 9, 2 and 3.
POLYDATA = """# vtk DataFile Version 3.0
bars
ASCII
DATASET POLYDATA
POINTS 3 double
0 0 0 3 0 0
0 4 0
LINES 2 7
3 0 1 2
2 2 0
VERTICES 1 2
1 0
CELL_DATA 3
SCALARS A float
LOOKUP_TABLE default
9 2 3
"""
PIECE = """<Piece NumberOfPoints="3" NumberOfCells="3">
<Points><DataArray type="Float64" NumberOfComponents="3">0 0 0 3 0 0 0 4 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity">0 0 1 2 2 0</DataArray>
<DataArray type="Int32" Name="offsets">1 4 6</DataArray><DataArray type="UInt8" Name="types">1 4 3</DataArray></Cells>
<CellData><DataArray type="Float32" Name="A">9 2 3</DataArray></CellData>
</Piece>"""
GRID = f'<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>{PIECE}</UnstructuredGrid></VTKFile>'


def free(nodes):
    return np.zeros(nodes.shape, bool)


def read(path, content=None, area=1.0, material=None, fixed=free, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return ept.io.read_mesh(path, area, ept.Material(1) if material is None else material, fixed, **options)


def obj(points, polylines):
    """The text of an OBJ file, from indices that start at 0."""
    points = np.pad(np.array(points, float), ((0, 0), (0, 3 - len(points[0]))))
    vertices = ["v " + " ".join(map(repr, point)) for point in points.tolist()]
    return "\n".join(vertices + ["l " + " ".join(str(i + 1) for i in polyline) for polyline in polylines]) + "\n"


def loose(lines):
    """The same for lines that have two points each."""
    return obj(np.concatenate(lines), np.arange(2 * len(lines)).reshape(-1, 2))


def assert_lines(truss, expected, tolerance=1e-12):
    np.testing.assert_allclose(truss.nodes[truss.members], expected, rtol=0, atol=tolerance)


def package(model, parts=None):
    """The bytes of a 3MF file."""
    parts = {"_rels/.rels": RELATIONSHIPS, "3D/3dmodel.model": model} | (parts or {})
    return zipped(io.BytesIO(), parts).getvalue()
