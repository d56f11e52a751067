"""What is particular to each kind of log."""

import pytest

from beam_entropy.io import blocks, pieces
from tests.cli.support import write
from tests.io.direct import advice, read, refusal

ZEEK = "#separator \\x09\n#unset_field\t-\n#fields\tts\tquery\n#types\ttime\tstring\n"
VISIT = '{} - - [05/Jul/2023:23:30:00 -0400] "GET / HTTP/1.1" 200 9 "-" "Bot (a, b)"\n'


def test_zeek_cells():
    cells = ["-", "\\x2d", "(empty)", "NA", '"a', 'b"', "caf\\xc3\\xa9", "\\xff", "\\\\x41"]
    name = write("a.tsv", ZEEK + "".join(f"1\t{cell}\n" for cell in cells) + "#close\tx\n")
    assert read(name).cells == [None, "-", "(empty)", "NA", '"a', 'b"', "café", "\\xff", "\\x41"]


def test_zeek_with_its_own_separator_and_mark():
    name = write("a.log", "#separator |\n#unset_field|?\n#fields|a|b\n1|?\n2|-\n")
    assert read(name).cells == [None, "-"]


def test_zeek_log_with_no_rows_among_others():
    write("logs/1.log", ZEEK)
    write("logs/2.log", f"{ZEEK}1\ta\n")
    assert read("logs").columns == {"ts": ["1"], "query": ["a"]}


def test_fields_that_change_down_the_file_are_matched_by_name(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 32)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 128)
    name = write("a.log", "#Fields: a b\n" + "1 2\n" * 90 + "#Fields: b c a\n" + "3 4 5\n" * 90)
    found = read(name)
    assert found.columns == {
        "a": ["1"] * 90 + ["5"] * 90,
        "b": ["2"] * 90 + ["3"] * 90,
        "c": [None] * 90 + ["4"] * 90,
    }
    assert "90 cells of c count as missing" in found.notes
    assert read(name, "--value=c").cells == found.columns["c"]


@pytest.mark.parametrize(
    ("rows", "cells"),
    [
        ("1\tBot 2.0\n2\t-\n", ["Bot 2.0", None]),
        ('1 "Bot ""2"" x"\n2 "-"\n3 "y"\n', ['Bot "2" x', None, "y"]),
        ('"1 a"\n2  b \n', ['a"', "b"]),
        ("1 a\n\0#Version: 1.0\n2 b\n" + "\0" * 5000, ["a", "b"]),
    ],
    ids=["CloudFront", "a proxy", "stray quotes and spaces", "zero bytes"],
)
def test_w3c_cells(rows, cells):
    assert read(write("a.log", f"#Version: 1.0\n#Fields: id cs(Agent) \n{rows}")).cells == cells


def test_fields_with_commas_head_a_csv_file():
    name = write("a.csv", "#Software: Mail\n#Fields: at,sender\n1,a\n2,b\n")
    assert read(name, "--value=sender").cells == ["a", "b"]


def test_vpc_flow_logs_joined_or_with_no_header():
    part = "srcaddr dstport log-status\n10.0.0.1 22 OK\n- - NODATA\n"
    assert read(write("a.log", part * 2), "--value=dstport").cells == ["22", None] * 2
    row = "2 111111111111 eni-1 10.0.0.1 10.0.0.2 999 22 6 1 60 1 2 REJECT OK\n"
    assert read(write("b.log", row * 2), "--value=action").cells == ["REJECT"] * 2


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        (
            '::1 - ann [05/Jul/2023:23:30:00 -0400] "POST /a?b=c?d HTTP/1.0" 302 -',
            {"client": "::1", "user": "ann", "bytes": "0", "agent": None, "method": "POST"}
            | {"path": "/a", "query": "b=c?d", "protocol": "HTTP/1.0", "status": "302"},
        ),
        (
            r'h - - [05/Jul/2023:23:30:00 -0400] "GET /\" or 1 HTTP/1.1" 400 1 "r\\" "\x22 \"b"',
            {"path": '/" or 1', "referer": "r\\", "agent": '" "b', "extra": None},
        ),
        (
            r'h - - [05/Jul/2023:23:30:00 -0400] "\x16\x03\xfc" 400 1 "-" "-" "10.0.0.9" 0.2',
            {"request": "\x16\x03\\xfc", "method": None, "extra": '"10.0.0.9" 0.2'},
        ),
        (
            'shop.example:443 10.0.0.1 - - [05/Jul/2023:23:30:00 -0400] "-" 408 0 "-" "-"',
            {"vhost": "shop.example:443", "client": "10.0.0.1", "request": None},
        ),
        (
            '10.0.0.1, 10.0.0.2 - Ann Lee [2023-07-05T23:30:00-04:00] "GET /" 200 1',
            {"vhost": None, "client": "10.0.0.1, 10.0.0.2", "user": "Ann Lee", "path": "/"},
        ),
    ],
)
def test_access_line(line, cells):
    columns = read(write("a.log", line), "--time=time", "--window=1d").columns
    assert columns["time"] == ["2023-07-06T03:30:00+00:00"]
    assert {name: columns[name][0] for name in cells} == cells


def test_access_line_cut_inside_its_agent_is_malformed():
    name = write("a.log", VISIT.format("a") * 2 + VISIT.format("b")[:-6])
    assert refusal(name).startswith("a.log, line 3")


def test_access_log_cut_at_spaces_keeps_its_offset_and_is_told_a_better_way():
    name = write("a.log", VISIT.format("a") + VISIT.format("b"))
    found = read(name, "--no-header", "--delimiter=space", "--time=#4", "--window=1d", "--value=#1")
    assert found.columns == {"#4": ["2023-07-06T03:30:00+00:00"] * 2, "#1": ["a", "b"]}
    [flags] = advice(found.notes, "--input-format")
    assert read(name, *flags, "--value=client").cells == ["a", "b"]


def test_pattern_of_time_that_leaves_the_offset_out_is_told():
    flags = [write("a.log", VISIT.format("a")), "--no-header", "--delimiter=space", "--time=#4"]
    found = read(*flags, "--window=1d", "--time-format=[%d/%b/%Y:%H:%M:%S")
    assert found.columns["#4"] == ["2023-07-05T23:30:00+00:00"]
    assert "leave out --time-format" in found.notes


@pytest.mark.parametrize("cell", ["Jul  5 01:02:03 gate cron: x", "a=1 b=2 c=3"])
@pytest.mark.parametrize(
    ("top", "rest"), [("text", ""), ("text,label", ",1"), ("#Fields: see the manual\ntext,n", ",1")]
)
def test_table_whose_cells_are_lines_of_a_log(top, rest, cell):
    assert read(write("a", f"{top}\n" + f"{cell}{rest}\n" * 3), "--value=text").cells == [cell] * 3


def test_position_in_a_log_of_known_shape_is_spelled_out():
    assert "'#7' is 'bytes'" in read(write("a.log", VISIT.format("a")), "--value=#7").notes


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ("Jul  5 01:02:03 gate sshd[12]: a: b", ["gate", "sshd", "12", "a: b", None, None]),
        ("<38>Jul 15 01:02:03 fe80::1 kernel: a", ["fe80::1", "kernel", None, "a", "4", "6"]),
        ("2023-07-05T01:02:03.5+02:00 gate -- MARK --", ["gate", None, None, "-- MARK --"]),
        ("Jul  5 01:02:03 sshd[12]: a", [None, "sshd", "12", "a"]),
        ("Jul  5 01:02:03 mac Web Helper[3]: a", ["mac", "Web Helper", "3", "a"]),
        (
            r'<0>1 2023-07-05T01:02:03Z gate app - ID7 [a b="\"]"][c] d',
            ["gate", "app", None, "d", "0", "0", "ID7", r'[a b="\"]"][c]'],
        ),
        ("<13>1 - - - - - -", [None, None, None, None, "1", "5", None, None]),
    ],
)
def test_syslog_line(line, cells):
    columns = read(write("a.log", f"Jul  5 01:02:03 gate cron: x\n{line}\n")).columns
    assert [column[1] for column in columns.values()][1 : len(cells) + 1] == cells


def test_repeats_that_syslog_folded_are_told():
    name = write("a.log", "Jul  5 01:02:03 gate sshd[1]: message repeated 5 times: [ no]\n")
    assert "several messages in 1 row" in read(name).notes


def test_logfmt_cells():
    lines = ['a=1 v="x \\"y\\" z=1"', "<189>a=2 v=p=q", "a=3 v=", "a=4 w=1", "a=5 v=x cached"]
    found = read(write("a.log", "\n".join(lines)), "--value=v")
    assert found.cells == ['x "y" z=1', "p=q", None, None, "x"]
    assert "such as 'cached', in 1 row" in found.notes
    assert "line 2" in refusal(write("b.log", 'a=1 v=2\na=2 v="x y\na=3 v=4\n'))


def test_pattern():
    name = write("a.csv", "refused ann from h1 port 22\nrefused from h2\n")
    found = read(name, r"--pattern=(?:(?<user>ann) )?from (?P<host>\S+)")
    assert found.columns == {"user": ["ann", None], "host": ["h1", "h2"]}
    assert "name each column as a group" in refusal(name, r"--pattern=(\S+)")
    assert "not a regular expression" in refusal(name, "--pattern=(?P<a>")


@pytest.mark.parametrize(
    "line",
    [
        "2023-07-05T01:02:03Z INFO main: started",
        "[Wed Jul 05 01:02:03 2023] [error] no such file",
        "[1] 2 3",
        "{ok} went home",
        "set a=1 for the user",
    ],
)
@pytest.mark.parametrize("name", ["a.log", "a.txt", "a"])
def test_log_of_another_shape_is_read_as_lines_and_says_so(name, line):
    found = read(write(name, f"{line}\n" * 3))
    assert found.cells == [line] * 3
    assert "--pattern" in found.notes
    assert read(name, *advice(found.notes, "--input-format")[0]).notes == ""


def test_list_of_words_needs_no_note():
    assert read(write("a.txt", "ann\nbo lee\n")).notes == ""


@pytest.mark.parametrize("gap", [", ", ",", "; ", ";", " | ", "|", ",  ", ",\t"])
@pytest.mark.parametrize("ends_in_gap", [False, True])
def test_logfmt_with_marks_between_pairs(gap, ends_in_gap):
    rows = [["v=a", "n=1"], ["n=2", "v=a"], ['v="b, c=d"', "n="], ["v=e f", "n=4"], ["v=", "n=5"]]
    name = write("a.log", "".join(gap.join(row) + gap * ends_in_gap + "\n" for row in rows))
    found = read(name)
    assert found.columns == {"v": ["a", "a", "b, c=d", "e f", None], "n": [*"12", None, *"45"]}
    assert found.notes == ""


def test_logfmt_commas_that_are_part_of_a_value():
    lines = ["n=1 v=cn=a,ou=b", "v=hello, n=2", "n=3 v=1,2", "n=4, v=x, w=y", "n=5 v=z"]
    found = read(write("a.log", "\n".join(lines)), "--value=v")
    assert found.cells == ["cn=a,ou=b", "hello,", "1,2", "x", "z"]
    assert "a comma to be part of a value" in read(write("a.log", lines[0]), "--value=v").notes


@pytest.mark.parametrize(
    "line",
    [
        "{n=1, w=b, v=it's so}",
        "Event(n=1, v=it's so)",
        "n=1\tv=it's so\tw=b",
        "n=1 v='it''s so'",
        'n=1 v="it\'s so";',
        'Wed 2023-07-05 01:02:03 [main] INFO n=1 v="it\'s so"',
    ],
)
def test_logfmt_of_other_writers(line):
    assert read(write("a.log", f"{line}\n" * 2), "--value=v").cells == ["it's so"] * 2


def test_logfmt_single_quotes():
    cells = ["'a b'", "''", "'it's so'", r"'a \' b'", "'say \"x\"'", "dogs'", "'90s"]
    found = read(write("a.log", "".join(f"v={cell} w='1'\n" for cell in cells)), "--value=v")
    assert found.cells == ["a b", None, "it's so", "a ' b", 'say "x"', "dogs'", "'90s"]
    name = write("a.log", "type=LOGIN pid=1 msg='op=open acct=\"ann\" res=success'")
    assert read(name, "--key=acct", "--value=res").columns == {"acct": ["ann"], "res": ["success"]}


@pytest.mark.parametrize(
    "header",
    [
        "ecs-task-id dstport action",
        "next-hop dstport log_status",
        "${az-id} ${dstport} ${start}",
        "tgw-id dstport packets-lost-no-route",
        "SRCADDR DSTPORT ACTION",
        "# interfaceId dstPort action",
    ],
)
def test_vpc_flow_log_with_other_fields(header):
    name = write("a.log", f"{header}\nabc 22 x\nabc - x\n" * 2)
    assert read(name, "--value=dstport").cells == ["22", None] * 2


@pytest.mark.parametrize(
    "row",
    [
        "2 1 eni-1 10.0.0.1 999 10.0.0.2 22 6 1 60 1 2 REJECT OK",
        "2 1 eni-1 10.0.0.1 10.0.0.2 6 999 443 1 60 1 2 REJECT OK",
        "2 1 eni-1 10.0.0.1 10.0.0.2 999 22 6 60 1 1 2 REJECT OK",
        "2 1 eni-1 10.0.0.1 10.0.0.2 6 999 22 1 60 1 2 REJECT OK",
        "2 1 eni-1 10.0.0.1 10.0.0.2 999 22 6 1688518923 1688518983 1 60 REJECT OK",
        "5 vpc-1 eni-1 10.0.0.1 10.0.0.2 22 REJECT",
    ],
)
def test_vpc_flow_log_of_other_fields_needs_a_header(row):
    assert "has no header" in refusal(write("a.log", f"{row}\n" * 2), "--value=dstport")


def test_vpc_flow_row_of_words_is_no_header():
    name = write("a.log", "ecs-cluster-name flow-direction\necs-prod ingress\necs-test egress\n")
    assert read(name, "--value=flow-direction").cells == ["ingress", "egress"]
