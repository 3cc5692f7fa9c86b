"""Times as they are measured: among other columns, with units, in one triangle, or different each way."""

import math
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import workbench as wb

pytestmark = pytest.mark.filterwarnings("error::workbench.WorkbenchWarning")

INF = math.inf
TABLE = [[0, 31, 11], [31, 0, 21], [11, 21, 0]]
PING = """source,destination,timestamp,min,avg,max,mdev
0,1,1700000000,30,31,35,0.4
0,2,1700000001,10,11,15,0.4
1,2,1700000002,20,21,25,0.4
"""


def links(header, *columns):
    """Three links under a header. ``...`` stands for the column of latencies, and a text for equal cells."""
    cells = [[31, 11, 21] if column is ... else [column] * 3 for column in columns]
    rows = zip("aab", "bcc", *cells, strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def test_the_mean_of_a_ping_is_the_latency_and_its_timestamp_is_not(save):
    with pytest.warns(wb.WorkbenchWarning, match="taken from the column 'avg'.*column=") as caught:
        timing = wb.read_timing(1, save(PING))
    assert len(caught) == 1
    assert timing.latency.tolist() == TABLE
    assert wb.fastest_design(timing).value == pytest.approx(64)
    assert wb.read_timing(1, save(PING), column="Max").latency[0, 1] == 35
    assert wb.read_names(latency=save(PING)) == ()


@pytest.mark.parametrize(
    "content",
    [
        links("source,target,timestamp,latency", 1700000000, ...),
        links("source,target,time,latency", 17, ...),
        links("src_host,dst_host,Latency (ms),latency_std,max_latency", ..., 1, 99),
        links("FromNodeId,ToNodeId,delay,bandwidth", ..., 1000),
        links("client,server,start,end,delay", 0, 10, ...),
        links("source,target,time,ms", "2026-01-05 10:00", ...),
        links("one,other,latency", ...),
        links("source,target,value", ...),
        "source,target,latency\n,,ms\na,b,31\na,c,11\nb,c,21",
        "a b 31 ms\na c 11 ms\nb c 21 ms",
        ",a,b,c\na,0,31,11\nb,,0,21\nc,,,0",
        ",a,b,c\na,,31,11\nb,,,21\nc,,,",
        ",a,b,c\na,-,-,-\nb,31,-,-\nc,11,21,-",
        ",a,b,c\na,,,\nb,31,,\nc,11,21,",
        ",a,b,c\na,0\nb,31,0\nc,11,21,0",
        "a\nb 31\nc 11 21",
        "a b c\na 0 31 11\nb 0 21\nc 0",
        ",a,b,c\n**a**,0,31,11\n<b>b</b>,31,0,21\nc,11,21,0",
        "node,a,b,c,remark\na,,,,ok\nb,31,,,ok\nc,11,21,,ok",
        "c,b,a,node\n,,,a\n,,31,b\n,21,11,c",
        "a 31 11\nb 21\nc",
        ",b,c\na,31,11\nb,,21",
        "a b\nb 31\nc 11 21",
        links("node1,node2,latency", ...),
        links("source,target,source_name,target_name,latency", "x", "y", ...),
        "0,31,11\n,0,21\n,,0",
        "0 31 11\n  0 21\n    0",
        "Latencies\n0\n31 0\n11 21 0",
        "0,NaN,NaN\n31,0,NaN\n11,21,0",
        pd.DataFrame(TABLE).where(np.tri(3, dtype=bool)).to_csv(),
        pd.DataFrame(TABLE).where(np.tri(3, dtype=bool).T).to_csv(),
        pd.DataFrame(TABLE).where(np.tri(3, k=-1, dtype=bool).T).to_csv(),
        pd.DataFrame(TABLE).where(np.tri(3, k=-1, dtype=bool)).to_csv(),
        "0,31ms,11ms\n31ms,0,21ms\n11ms,21ms,0",
        "a b c\na - 31 ms 11 ms\nb 31 ms - 21 ms\nc 11 ms 21 ms -",
        "| | **a** | **b** | **c** |\n|-|-|-|-|\n| **a** | – | 31 ms | **11 ms** |\n"
        "| `b` | 31 ms | – | 21 ms |\n| __c__ | 11 ms | 21 ms | – |",
    ],
)
def test_what_has_one_meaning_is_read_without_a_word(save, content):
    assert wb.read_timing(1, save(content)).latency.tolist() == TABLE


@pytest.mark.parametrize("n", [3, 4, 7])
@pytest.mark.parametrize("labels", ["abcdefg", range(7), range(1, 8)])
def test_any_triangle_that_pandas_writes_is_the_whole_table(save, n, labels):
    table = np.random.default_rng(n).integers(1, 50, (n, n)) * (1 - np.eye(n))
    table += table.T
    frame = pd.DataFrame(table, list(labels[:n]), list(labels[:n]))
    for k, upper, blank, between in product((0, -1), (False, True), ("", "-", "NaN"), ",;\t"):
        kept = np.tri(n, k=k, dtype=bool)
        content = frame.where(kept.T if upper else kept).to_csv(na_rep=blank, sep=between, float_format="%g")
        assert wb.read_timing(1, save(content)).latency.tolist() == table.tolist(), content


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("0,30,11\n31,0,21\n11,20.5,0", "2 links differ.*from 1 to 2: 30, and 31 back"),
        ("0.1,30,11\n31,0.1,21\n11,21,0.2", "1 link differ"),
        (",a,b,c\na,12,30,11\nb,31,0,21\nc,11,21,0", "from 'a' to 'b'"),
        (links("from,to,latency", ...) + "\nb,a,30", "from 'b' to 'a': 30, and 31 back"),
        ("0,31,11\n0,0,21\n0,0,0", "only the upper triangle"),
        ("0,inf,inf\n31,0,inf\n11,21,0", "only the lower triangle"),
        (",a,b,c\na,0,,11\nb,31,0,21\nc,11,21,0", "line 2: there is no latency in column 'b'"),
        (links("source,target,rtt", ...), "round trip"),
        (links("source,target,uptime", ...), "column 'uptime'"),
        (links("source,target,lifetime,time", 5, ...), "column 'time', of 'lifetime', 'time'"),
        (links("source,target,minLatency,avgLatency", 5, ...), "column 'avgLatency'"),
        ("# unit: ms\n0,31ms,11000us\n0.031s,0,21\n11,21,0", "converted to ms"),
        ("from,to,latency (ms),unit\na,b,31,ms\na,c,0.011,s\nb,c,21000,µs", "converted to ms"),
    ],
)
def test_a_choice_comes_with_a_notice(save, content, notice):
    with pytest.warns(wb.WorkbenchWarning, match=notice) as caught:
        assert wb.read_timing(1, save(content)).latency.tolist() == TABLE
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (links("source,target,timestamp", 1700000000), "'timestamp' does not name a latency.*column="),
        (links("one,other,bandwidth", 100), "'bandwidth' does not name a latency"),
        (links("source,target,link (Mbit/s)", 100), "does not name a latency"),
        (links("source,target,time", 1700000000), "may hold dates"),
        (links("source,target,min,max", 1, 2), "column=HEADING, from 'min', 'max'"),
        (links("source,target,mean,median", 1, 2), "column=HEADING"),
        (links("source,target,uptime,undelayed", 1, 2), "column=HEADING"),
        (links("source,target,latency,avg", "slow", 2), "'slow' is not a number"),
        (links("source,target,latency,unit", 1, "km"), "'km' is no unit of time"),
        ("0,1,30\n0,2,10\n1,2,20", "could be a table or a list"),
        ("0,1,30\n0,2,10\n1,2,20\n2,3,5", "no square table.*header"),
        ("one other timestamp\nx y 5\ny z 6", "'timestamp' does not name a latency"),
        ("graph [ node [ id 0 ] node [ id 1 ] ]", "the links have no latencies"),
        ("b,1\nc,11,1\nd,21,11,1", "a triangle without its diagonal"),
        ("0,1,30\n1,2,20", "could be a table or a list"),
        ("101 102 5\n101 103 6\n102 103 7", "could be a table or a list"),
        (",31,11\n,,21\n,,", "could be a table or a list"),
        ("0,31ms,11\n31ms,0,21\n11,21,0", "line 1: '31ms' has a unit, and '11' on line 1 has none"),
        ("0,1s,11ms\n1s,0,21ms\n11ms,21ms,0", "several units, and the other times have none.*# unit: ms"),
        ("0,31km\n31km,0", "'31km' is not a number"),
    ],
)
def test_what_has_two_meanings_is_refused(save, content, message):
    with pytest.raises(wb.InputError, match=message):
        wb.read_timing(1, save(content))


@pytest.mark.parametrize(
    "content",
    [
        "node,timestamp,time\na,1700000000,6\nb,1700000001,2",
        "node,uptime,computers,compute\na,99,3,6\nb,98,4,2",
        "node,start_time,duration,time_std\na,1,6,0.1\nb,7,2,0.1",
        "a,6ms\nb,2ms",
        "node,cores,time,remark\na,8,6,\nb,4,2,",
        "a 6 ms\nb 2 ms",
        "6 ms,2 ms",
    ],
)
def test_compute_times_are_found_by_whole_words(save, content):
    assert wb.read_timing(save(content), 1).compute.tolist() == [6, 2]


@pytest.mark.parametrize(
    "header", ["node,timestamp,cores", "node,uptime,speed_x", "node,computers,costume", "node,time,cost"]
)
def test_a_compute_column_that_is_not_plain_must_be_named(save, header):
    path = save(f"{header}\na,9,6\nb,8,2")
    with pytest.raises(wb.InputError, match="column=HEADING"):
        wb.read_timing(path, 1)
    assert wb.read_timing(path, 1, column=header.split(",")[2]).compute.tolist() == [6, 2]


def test_column_names_a_heading_of_either_file_or_one_of_each(save):
    compute, latency = save("node,min,max\n0,1,2\n1,3,4\n2,5,6", "compute.csv"), save(PING)
    both = wb.read_timing(compute, latency, column="max")
    each = wb.read_timing(compute, latency, column=["max", "min"])
    assert (both.compute[0], both.latency[0, 1], each.compute[0], each.latency[0, 1]) == (2, 35, 2, 30)
    assert wb.read_names(compute=save("node,x,y\na,1,2\nb,3,4", "named.csv"), column="y") == ("a", "b")
    for wrong in ({"compute": 1, "latency": latency}, {"compute": 1, "latency": 1, "n": 3}):
        with pytest.raises(wb.InputError, match="no column of times called 'mean'"):
            wb.read_timing(**wrong, column="mean")
    with pytest.raises(wb.InputError, match="column must be a heading"):
        wb.read_timing(1, latency, column=4)


@pytest.mark.parametrize(
    "compute",
    ["node,time (s)\na,2\nb,3", "node,time_s\na,2\nb,3", "Times in seconds\n2\n3", "time_s\n2\n3", "2s\n3 s"],
)
@pytest.mark.parametrize(
    "latency", ["source,target,latency [ms]\na,b,250", "ms,a,b\na,0,250\nb,250,0", "0,250000µs\n250000µs,0"]
)
def test_latencies_are_converted_to_the_unit_of_the_compute_times(save, compute, latency):
    with pytest.warns(wb.WorkbenchWarning, match="converted from .s to s"):
        timing = wb.read_timing(save(compute, "compute.csv"), save(latency))
    assert (timing.compute.tolist(), timing.latency[0, 1]) == ([2, 3], 0.25)


def test_a_first_time_that_could_be_a_count_is_pointed_out(save):
    with pytest.warns(wb.WorkbenchWarning, match="line 1: 3 is read as a time"):
        assert wb.read_timing(save("3\n6\n1\n2"), 1).n == 4
    assert wb.read_timing(save("3\n6\n1\n2"), 1, n=4).n == 4


def test_a_lopsided_array_is_read_and_the_l_of_a_design_is_not(tmp_path):
    np.save(tmp_path / "l.npy", [[np.nan, 90, INF], [91, np.nan, 5], [INF, 5, np.nan]])
    with pytest.warns(wb.WorkbenchWarning, match="90, and 91 back"):
        latency = wb.read_timing(1, tmp_path / "l.npy").latency
    assert latency.tolist() == [[0, 91, INF], [91, 0, 5], [INF, 5, 0]]
    wb.export_design(wb.ryu(), tmp_path / "design.npz")
    with pytest.raises(wb.InputError, match="several arrays"):
        wb.read_timing(1, tmp_path / "design.npz")


@pytest.mark.parametrize("form", ["graphml", "gml", "gexf"])
def test_latencies_are_read_from_the_attributes_of_a_graph(tmp_path, form):
    graph = nx.Graph()
    for a, b, latency in ("a", "b", 31), ("a", "c", 11), ("b", "c", 21):
        graph.add_edge(a, b, bandwidth=1000, latency=latency)
    getattr(nx, f"write_{form}")(graph, tmp_path / "cluster")
    timing = wb.read_timing(1, tmp_path / "cluster")
    assert (timing.latency.tolist(), timing.names) == (TABLE, ("a", "b", "c"))


def test_a_measured_table_is_also_a_graph(save):
    path = wb.Pattern(3, [(0, 1), (1, 2)])
    assert wb.read_pattern(save("0,90,inf\n91,0,5\ninf,5,0")) == path
    assert wb.read_pattern(save(",a,b,c\na,,9ms,inf\nb,,,1s\nc,,,")) == path
    assert wb.read_pattern(save("from,to,timestamp,latency\na,b,0,1\nb,c,1,1\na,c,2,inf")) == path
