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
        f'name,{HEADER}"to the\ndock, fast",1.5,-2,3,4\n5" pipe,5,6,7,8.25\n',
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text) == EXPECTED
    assert read(text, "Q.CSV", encoding="utf-16") == EXPECTED


def test_a_total_is_no_query(read):
    with pytest.warns(UserWarning, match="line 4 is a total"):
        assert read(f"name,{HEADER}a,1.5,-2,3,4\nb,5,6,7,8.25\nTotal,6.5,4,10,12.25") == EXPECTED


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
        ("q.scen", "version 2\n", "the version must be 1"),
        ("q.scen", "version 1\n0 a.map 9 9 1 2 3\n", "line 2 has 7 fields"),
        ("q.scen", "0 a 9 9 1 2 3 4 5\n0 b 8 8 1 2 3 4 5\n", "line 2 is for a map of another size"),
    ],
)
def test_a_faulty_table_is_refused_by_line(read, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(text, name)
