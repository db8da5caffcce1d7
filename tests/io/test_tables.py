"""Tables that could be misread, and workbooks as other programs write them."""

import datetime
import shutil

import numpy as np
import openpyxl
import pytest
from handmade import unzipped, zipped
from support import ROOT, UNLOADED, assert_close, hanging, three_bar

import eptruss as ept


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/data/tables", tmp_path / "tables")


def read_with(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text.replace("@", "Stütze"), "utf-8")
    return ept.read(folder)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("loads", "1,@,0,-1\nstep,node,fx,fy\n1,left,0,0", "loads.csv:1: this row looks like data"),
        ("loads", "step,node,fx,fy\n1,@,-1", "loads.csv:2: .* ends after 3 of 4 fields"),
        ("loads", "step,node,fx,fy\n1,@,,", "loads.csv:2: node Stütze: the row has no value"),
        ("loads", "step,node\n1,@", "none of the columns fx"),
        ("loads", "step,node,fy\n1,@,-1\n1,@,-1", "loads.csv:3: node Stütze: it is listed twice in step 1"),
        ("loads", "step;node;fy\n1;@;-250.000", "may be a fraction or thousands"),
        ("loads", 'step,node,fx,fy\n1,@,"0,5",1.234', "'1.234', which may be a fraction or thousands"),
        ("loads", "step,node,fy [kN]\n1,@,-1", "nodes.csv:1: x, y have no unit"),
        ("loads", 'step,node,fy,note\n1,@,-1,"a\n2,@,-2,b', "loads.csv:2: a quotation mark"),
        ("loads", "step,node,fy\n1,@,1_0", "not a plain number"),
        ("initial_strains", "member,strain\n1,0.001", "there are 3 steps, so the column step is needed"),
        ("initial_strains", "step,member,strain\n1,1.000,0.001", "there is no member '1.000'"),
        ("supports", "node,x,y\nleft,0,0\nright,0,", "no direction is fixed"),
        ("supports", "node,x,y\nleft,1,1\nleft,0,1", "supports.csv:3: node left: it is listed twice"),
        ("loads (2)", "step,node,fy\n1,@,-1", "unknown table"),
    ],
)
def test_doubtful_tables_are_refused(folder, name, text, message):
    with pytest.raises(ept.ModelError, match=message):
        read_with(folder, **{name: text})


@pytest.mark.parametrize(
    "text",
    [
        "step;node;fx;fy\n1;@;0,0;-2,200",
        "sep=;\nstep;node;fy\n1;@;-2,2",
        'Node, and its "load\nstep,node,fy,note\n1, "@" ,-2.200,2" pipe\n# the end',
        "step,node,fy,note\n1.0,STÜTZE,\u22122.2\nstep,node,fy,note",
        "node,fy\n@,-2.2,",
    ],
)
def test_plain_meanings_are_read(folder, text):
    assert read_with(folder, loads=text).loads[0].tolist() == hanging(2.2).tolist()


def test_lines_are_counted_past_a_title_and_a_long_cell(folder):
    with pytest.raises(ept.ModelError, match=r"loads\.csv:6: node nowhere"):
        read_with(folder, loads='Title\n\nstep,node,fy,note\n1,@,-1,"two\nlines"\n2,nowhere,-1,')


def test_whole_labels_and_flags_in_other_formats(folder):
    members = "member,node1,node2,area\n1.0,left,@,1\n2.0,middle,@,1\n30.0,right,@,1"
    job = read_with(folder, members=members, supports="node,x,y\nleft,1E+00,1.0\nmiddle,x,YES\nright,1,1")
    assert job.model.member_labels.tolist() == [1, 2, 30]
    assert_close(job.run()[-1].forces, UNLOADED)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("curves", "material,plastic_strain,stress", "curves.csv:1: the table has no rows"),
        ("nodes", "node,x,y\nleft,-1,0\nmiddle,0,0\nright,1,0\n@,0,-1\nTotal,0,-1", "node Total: no member ends"),
    ],
)
def test_warnings(folder, name, text, message):
    with pytest.warns(UserWarning, match=message):
        read_with(folder, **{name: text})


def test_another_code_page_is_doubted(folder):
    for path in folder.iterdir():
        path.write_bytes(path.read_text("utf-8").replace("Stütze", "Опора").encode("cp1251"))
    with pytest.warns(UserWarning, match="name its encoding"):
        ept.read(folder)
    assert ept.read(folder, encoding="cp1251").model.node_labels[3] == "Опора"


def test_tables_in_other_files_are_not_overlooked(folder):
    job = ept.read(folder)
    (folder / "displacements.xlsx").touch()
    with pytest.raises(ept.ModelError, match="save this one as CSV"):
        ept.read(folder)
    with pytest.raises(ept.ModelError, match="would be read as part of this job"):
        ept.io.write(job, folder)


def workbook(path, change, patches=()):
    """The three bars, saved by openpyxl after `change` to the loads, and then with `patches` to the XML."""
    book = openpyxl.Workbook()  # its first sheet stays empty
    for file in sorted((ROOT / "tests/data/tables").iterdir()):
        sheet = book.create_sheet(file.stem.title())
        for line in file.read_text("utf-8").splitlines():
            sheet.append([cell if cell[0].isalpha() else float(cell) for cell in line.split(",")])
    change(book["Loads"])
    book.save(path)
    parts = unzipped(path)
    for old, new in patches:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(path, parts)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("D2", datetime.date(2020, 1, 1), "fy is a date"),
        ("D2", "-1.100", "may be a fraction or thousands"),
        ("B2", "#REF!", "node holds the error #REF!"),
        ("B2", "=Nodes!A5", "node is a formula with no saved value"),
        ("D2", True, "not a plain number"),
    ],
)
def test_doubtful_cells_are_refused(tmp_path, cell, value, message):
    with pytest.raises(ept.ModelError, match=rf"\[Loads\]:2: .*{message}"):
        ept.read(workbook(tmp_path / "a.xlsx", lambda sheet: sheet.__setitem__(cell, value)))


def test_saved_values_of_formulas(tmp_path):
    def read(saved, *more):
        patches = [(b'<c r="D2" t="n"><v>-1.1</v>', saved), *more]
        return ept.read(workbook(tmp_path / "a.xlsx", lambda sheet: None, patches)).loads[0][3, 1]

    assert read(b'<c r="D2"><f>D3/2</f><v>-1.234</v>') == -1.234
    assert read(b'<c r="D2" t="str"><f>""</f><v/>') == 0
    assert read(b'<c r="D2"><f>1-1</f><v>0</v>', (b'fullCalcOnLoad="1"', b"")) == 0
    with pytest.raises(ept.ModelError, match="no saved value"):
        read(b'<c r="D2"><f>D3/2</f><v>0</v>')


def test_merged_cells(tmp_path):
    def tidy(sheet):
        sheet.insert_rows(1)
        sheet["A1"], sheet["C3"], sheet["D3"].number_format = "Loads", 5, '[Red]0.0E+00 "dyn"'
        for span in ("A1:D1", "B3:B5", "C3:C4"):
            sheet.merge_cells(span)

    loads = ept.read(workbook(tmp_path / "a.xlsx", tidy)).loads
    assert [step[3].tolist() for step in loads] == [[5, -1.1], [5, -2.2], [0, 0]]
    with pytest.raises(ept.ModelError, match="fy is merged"):
        ept.read(workbook(tmp_path / "a.xlsx", lambda sheet: sheet.merge_cells("C2:D2")))


def test_shared_strings_in_runs(tmp_path):
    space = "http://schemas.openxmlformats.org/"
    link = f'<Relationship Id="s" Type="{space}officeDocument/2006/relationships/sharedStrings" Target="s.xml"/>'
    patches = [
        (b'<c r="B2" t="inlineStr"><is><t>shared</t></is>', b'<c t="s"><v>3000</v>'),
        (b'Target="styles.xml"', b'Target="/xl/styles.xml"'),
        (b"</Relationships>", link.encode() + b"</Relationships>"),
    ]
    items = "<si><t>a filler to span chunks</t></si>" * 3000
    items += "<si><r><t>Stü</t></r><r><t>tze</t></r><rPh><t>x</t></rPh></si>"
    path = workbook(tmp_path / "a.xlsx", lambda sheet: sheet.cell(2, 2, "shared"), patches)
    zipped(path, unzipped(path) | {"xl/s.xml": f'<sst xmlns="{space}spreadsheetml/2006/main">{items}</sst>'})
    assert_close(ept.read(tmp_path / "a.xlsx").run()[-1].forces, UNLOADED)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_every_digit_reads_back(name, tmp_path):
    job = ept.gallery.example(2, 8)
    ept.io.write(job, tmp_path / name)
    again = ept.read(tmp_path / name)
    assert np.array_equal(again.model.nodes, job.model.nodes)
    assert np.array_equal(again.model.members, job.model.members)
    assert np.array_equal(again.loads[0], job.loads[0])


def test_written_labels(tmp_path):
    def write(labels):
        plain = three_bar(ept.Material(1))
        truss = ept.Truss(plain.nodes, plain.members, 1, plain.material, plain.fixed, node_labels=labels)
        ept.io.write(ept.Job(truss, [hanging(1)]), tmp_path / "a.xlsx")

    labels = ["=1+1", "'=a", "#N/A", "<&>"]
    write(labels)
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["nodes"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in labels]
    assert ept.read(tmp_path / "a.xlsx").model.node_labels.tolist() == labels
    with pytest.raises(ept.ModelError, match="cannot keep the node label 'a '"):
        write(["a", "a ", "b", "c"])


@pytest.mark.parametrize("padding", ["", " "])
def test_a_table_of_bare_numbers_is_judged_like_any_other(tmp_path, padding):
    """Without padding, its rows are taken all at once."""
    truss = ept.Truss([[0, 0], [2, 0], [1, 1]], [[0, 2], [1, 2]], 1, ept.Material(1e6), [[1, 1], [1, 1], [0, 0]])
    ept.io.write(ept.Job(truss, [np.ones((3, 2))]), tmp_path)
    loads, header = tmp_path / "loads.csv", "A title\n\nstep,node,fx,fy\n"
    loads.write_text(f"{header}1,3,1.5,-2e3{padding}\n2,3,0,4\n")
    assert [each[2].tolist() for each in ept.read(tmp_path).loads] == [[1.5, -2000], [0, 4]]
    for row, complaint in (("2,3,-220,000", "-220,000"), ("2,7,0,4", "7"), ("2,3,1-2,4", "1-2")):
        loads.write_text(f"{header}1,3,1.5,-2e3{padding}\n{row}\n")
        with pytest.raises(ept.ModelError, match=f"loads.csv:5.*{complaint}"):
            ept.read(tmp_path)


def test_columns_that_repeat_their_numbers_are_read_row_by_row(tmp_path):
    truss = ept.Truss([[0, 0], [2, 0], [1, 1]], [[0, 2], [1, 2]], 1, ept.Material(1e6), [[1, 1], [1, 1], [0, 0]])
    loads = np.random.default_rng(0).choice([-0.1, 2e-7, 3.0], (500, 3, 2))
    loads[400:] = np.random.default_rng(1).normal(size=(100, 3, 2))
    ept.io.write(ept.Job(truss, loads), tmp_path)
    assert np.array_equal(ept.read(tmp_path).loads, loads)
