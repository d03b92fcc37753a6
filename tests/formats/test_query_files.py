import numpy as np
import pytest

from hzmp_ompl import InputError
from hzmp_ompl.formats.queries import read_queries

ROWS = "1.5,-2,3,4\n5,6,7,8.25\n"
HEADER = "start_x,start_y,goal_x,goal_y\n"
EXPECTED = [[1.5, -2, 3, 4], [5, 6, 7, 8.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, name="q.csv", dimension=2, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        queries = read_queries(tmp_path / name, dimension)
        return np.hstack([queries.starts, queries.goals]).tolist()

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        HEADER + ROWS,
        f"Trips of 2026\n\n{HEADER}\n{ROWS}\n,,,\n# done\n",
        f"{HEADER}1.5,-2,3,4\n{HEADER}5,6,7,8.25",
        ROWS.replace(",", ", "),
        ROWS.replace(",", "  "),
        (HEADER + ROWS).replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\n" + (HEADER + ROWS).replace(",", ";").replace(".", ","),
        '"1.5","−2","3","4"\n"5","6","7","8.25"\n',
        "id,Goal X (m),Goal Y (m),Start X (m),Start Y (m)\n1,3,4,1.5,-2\n2,7,8.25,5,6\n",
        "x1,y1,x2,y2\n" + ROWS,
        "# gx gy sx sy\n3 4 1.5 -2\n7 8.25 5 6\n",
        "# gx,gy,sx,sy\n3,4,1.5,-2\n7,8.25,5,6\n",
        "#,sx,sy,gx,gy\n1,1.5,-2,3,4\n2,5,6,7,8.25\n",
        "# from x1 y1 to x2 y2, in metres\n#0,0,1,1\n" + ROWS,
        "target_x,target_y,start_x,start_y\n3,4,1.5,-2\n7,8.25,5,6\n",
        "start_lat,start_lon,end_lat,end_lng\n-2,1.5,4,3\n6,5,8.25,7\n",
        "lat1;lon1;lat2;lon2\n-2;1,5;4;3\n6;5;8,25;7\n",
        "Origin Easting,Origin Northing,Destination Easting,Destination Northing\n" + ROWS,
        "start.position.x,start.position.y,goal.position.x,goal.position.y\n" + ROWS,
        "sx,sy,sz,gx,gy,gz\n1.5,-2,0,3,4,0\n5,6,0,7,8.25,0\n",
        f"Report,2026\n{HEADER}{ROWS}",
        f"name,{HEADER}#1 dock,1.5,-2,3,4\n# a remark\n# 2,5,6,7,8.25\n",
        "#1 dock,1.5,-2,3,4\n#2 gate,5,6,7,8.25\n",
        "#1 dock,1.5,-2,3,4\ngate,5,6,7,8.25\n",
        f'name,{HEADER}"to the\ndock, fast",1.5,-2,3,4\n5" pipe,5,6,7,8.25\n',
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text) == EXPECTED
    assert read(text, "Q.CSV", encoding="utf-16") == EXPECTED


def test_a_total_is_no_query(read):
    with pytest.warns(UserWarning, match="line 4 is a total"):
        assert read(f"name,{HEADER}a,1.5,-2,3,4\nb,5,6,7,8.25\nTotal,6.5,4,10,12.25") == EXPECTED


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Trips\n" + ROWS, "line 1 is skipped, and the columns are taken to be start_x"),
        ("sx,sy,sz,gx,gy,gz\n1.5,-2,0,3,4,1\n5,6,0,7,8.25,0\n", "the heights differ"),
        ("sx (mm),sy (mm),gx (mm),gy (mm)\n" + ROWS, "the header says mm"),
    ],
)
def test_what_may_be_misread_is_warned_of(read, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(text) == EXPECTED


def test_other_columns_are_kept_as_text(tmp_path):
    path = tmp_path / "q.csv"
    path.write_text('id,sx,sy,gx,gy,name\n007,1,2,3,4,"a, b"\n#8,5,6,7,8\n')
    assert read_queries(path, 2).labels == (("id", ["007", "#8"]), ("name", ["a, b", ""]))


def test_columns_may_be_named_after_joints(tmp_path):
    path = tmp_path / "q.csv"
    path.write_text("goal_elbow,Goal Waist,waist_start,start_elbow\n4,3,1,2\n")
    queries = read_queries(path, 2, ["waist", "elbow"])
    assert (queries.starts.tolist(), queries.goals.tolist()) == ([[1, 2]], [[3, 4]])


def test_a_voxel_scenario(read):
    text = "version 1\nmy level.3dmap\n1 2 3 4 5 6 5.2 1.0\n"
    assert read(text, "q.3dscen", 3) == [[1, 2, 3, 4, 5, 6]]


def test_columns_in_more_dimensions(read):
    assert read("gz,gy,gx,sz,sy,sx\n6,5,4,3,2,1\n", dimension=3) == [[1, 2, 3, 4, 5, 6]]
    names = ",".join(f"{end}_x{axis}" for end in ("goal", "start") for axis in range(4))
    assert read(f"{names}\n4,5,6,7,0,1,2,3\n", dimension=4) == [list(range(8))]


def test_a_scenario_may_have_spaces_in_its_map_name(read):
    assert read("version 1.0\n0 my maps/a.map 9 9 1 2 3 4 2.83\n", "q.scen") == [[1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("q.csv", HEADER, "it has no queries"),
        ("q.csv", "1,2,3,4,5\n", "line 1 has 5 values"),
        ("q.csv", ROWS + "1,2,3\n", "line 3 has 3 cells, not 4"),
        ("q.csv", "#DIV/0!,2,3,4\n" + ROWS, "line 1: '#DIV/0!' is not a finite number"),
        ("q.csv", f'name,{HEADER}"a\nb",1,2,3,4\nc,1,nan,3,4\n', "line 4: 'nan' is not a finite"),
        ("q.csv", "1,200;2;3;4\n", "the comma in '1,200' is ambiguous"),
        ("q.csv", "a,b,c,d\n" + ROWS, "line 1: name the columns start_x"),
        ("q.csv", "sx,sy,gx,gz\n1,2,3,4\n", "and no other coordinates"),
        ("q.csv", "bis_x,bis_y,von_x,von_y,note\n" + ROWS, "line 1: name the columns"),
        ("q.csv", "bis_x;bis_y;von_x;von_y\n" + ROWS, "line 1: name the columns"),
        ("q.csv", "# bis_x bis_y von_x von_y\n" + ROWS, "line 1: name the columns"),
        ("q.csv", "a,b,c,d\nm,m\n" + ROWS, "line 1: name the columns"),
        ("q.csv", "id,a,b,c,d\nfirst,1,2,3,4\n", "line 1: name the columns"),
        ("q.csv", f"name,{HEADER}#1 dock,1,two,3,4\n", "line 2: 'two' is not a finite"),
        ("q.3dscen", "version 1\na.3dmap\n", "a scenario is for 3-D maps"),
        ("q.scen", "version 2\n", "the version must be 1"),
        ("q.scen", "version 1\n0 a.map 9 9 1 2 3\n", "line 2 has 7 fields"),
        ("q.scen", "0 a 9 9 1 2 3 4 5\n0 b 8 8 1 2 3 4 5\n", "line 2 is for a map of another size"),
    ],
)
def test_a_faulty_table_is_refused_by_line(read, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(text, name)
