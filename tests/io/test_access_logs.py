"""Access logs of other layouts, with `log_format` and without."""

import pytest

from tests.cli.support import write
from tests.io.direct import read, refusal

TIME = "[05/Jul/2023:23:30:00 -0400]"
VISIT = f'{TIME} "GET /a?b=1 HTTP/1.1" 200 9'
AGENT = "Mozilla/5.0 (X11; Linux)"
CLIENTS = ["203.0.113.1", "2001:db8::2", "203.0.113.3"]


def log(line):
    return write("a.log", "".join(line.format(c=client) + "\n" for client in CLIENTS))


@pytest.mark.parametrize(
    ("start", "stated"),
    [
        ("{c} 10.0.0.1 - -", "%a %A %l %u"),
        ("{c} 41000 - -", "%h %{remote}p %l %u"),
        ("{c} shop.example - -", "%h %v %l %u"),
        ("- {c} - -", "%{X-Forwarded-For}i %h %l %u"),
        ("10.0.0.8, 10.0.0.9 {c} - -", "%{X-Forwarded-For}i %h %l %u"),
        ("{c} (10.0.0.1) - -", "%h (%{X-Real-IP}i) %l %u"),
        ("old.log:{c} - -", "old.log:%h %l %u"),
        ("client={c} - -", "client=%h %l %u"),
        ("shop.example {c} -", "%v %h %u"),
        ("{c}", "%h"),
    ],
)
def test_other_fields_before_the_time(start, stated):
    name = log(f"{start} {VISIT}")
    assert "--log-format" in refusal(name, "--value=client")
    assert read(name, "--value=status").cells == ["200"] * 3
    rest = '[$time_local] "$request" $status $bytes_sent' if "$" in stated else '%t "%r" %>s %b'
    assert read(name, f"--log-format={stated} {rest}", "--value=client").cells == CLIENTS


@pytest.mark.parametrize(
    ("line", "spoiled"),
    [
        (f"{{c}} - ann 10.0.0.1 {VISIT}", "user"),
        (f"{{c}} - ann shop.example {VISIT}", "user"),
        (f"{{c}} - 10.0.0.1 {VISIT}", "user"),
        (f"{{c}} - - 10.0.0.1 {VISIT}", "user"),
        (f"{{c}} - - - {VISIT}", "user"),
        (f"{{c}} - ann TLSv1.3 {VISIT}", "user"),
        (f"{{c}} - [{{c}}] - ann {VISIT}", "user"),
        (f'{{c}} - - {TIME} "GET shop.example / HTTP/1.1" 200 9', "path"),
        (f'{{c}} - - {VISIT} "Fetcher/1.0" "-"', "agent"),
        (f'{{c}} - - {VISIT} "{AGENT}" "https://a.example/"', "agent"),
        (f'{{c}} - - {VISIT} "{AGENT}" "-"', "referer"),
        (f'{{c}} - - {VISIT} "10.0.0.1" "{AGENT}"', "referer"),
        (f'{{c}} - - {VISIT} "shop.example" "-" "{AGENT}"', "agent"),
        (f'{{c}} - - {VISIT} 0.031 "-" "{AGENT}"', "agent"),
        (f'{{c}} - - {TIME} "shop.example GET / HTTP/1.1" 200 9', "path"),
        (f'{{c}} - - {TIME} "GET / HTTP/1.1" 731 200 9', "status"),
    ],
)
def test_column_that_does_not_look_like_its_name(line, spoiled):
    name = log(line)
    assert "--log-format" in refusal(name, f"--value={spoiled}")
    assert "--log-format" in refusal(name)
    assert read(name, "--value=client").cells == CLIENTS


@pytest.mark.parametrize(
    ("line", "doubted"),
    [
        (f"{{c}} - ann web01 {VISIT}", "user"),
        (f"{{c}} ann - {VISIT}", "user"),
        (f"10.0.0.1 - {{c}} - ann {VISIT}", "client"),
        (f"www.shop.example - - {VISIT} {{c}}", "client"),
        (f'{{c}} - - {TIME} "GET / HTTP/1.1" 502 200', "status"),
        (f'{{c}} - - {VISIT} 512 "-" "Fetcher/1.0"', "bytes"),
        (f"{{c}} - - {VISIT} '-' 'Fetcher/1.0'", "agent"),
    ],
)
def test_weak_sign_of_another_layout_is_noted(line, doubted):
    assert "--log-format" in read(log(line), f"--value={doubted}").notes
    assert read(log(line), "--value=path").notes == ""


def test_server_that_varies_more_than_its_clients_is_noted():
    name = write("a.log", "".join(f"pc{n}.isp.example 10.0.0.1 - - {VISIT}\n" for n in range(3)))
    assert "a client and its proxy" in read(name, "--value=client").notes


def test_one_odd_cell_is_only_what_a_client_sent():
    lines = [f'h - - {VISIT} "-" "{agent}"\n' for agent in [*[AGENT] * 9, "http://spam.example"]]
    assert read(write("a.log", "".join(lines)), "--value=agent").cells[-1] == "http://spam.example"


def test_layout_that_changes_far_down():
    name = write("a.log", f"h - - {VISIT}\n" * 1100 + f"10.0.0.1 443 - - {VISIT}\n")
    assert refusal(name, "--value=client").startswith("a.log, line 1101")


@pytest.mark.parametrize("servers", [["a.example", "10.0.0.1", "-"], ["127.0.1.1:80"] * 3])
def test_server_before_the_client(servers):
    lines = (f"{one} {client} - - {VISIT}\n" for one, client in zip(servers, CLIENTS, strict=True))
    assert read(write("a.log", "".join(lines)), "--value=client").cells == CLIENTS


def test_port_is_no_part_of_a_client():
    name = write("a.log", f"10.0.0.1:41000 - - {VISIT}\n[::1]:41000 - - {VISIT}\n")
    found = read(name, "--value=client")
    assert found.cells == ["10.0.0.1", "::1"]
    assert "port" in found.notes


def test_log_of_another_order_names_the_way_out():
    name = log(f'{TIME} 200 - GET https a.example "/" [Client {{c}}]')
    assert "--log-format" in refusal(name, "--value=client")
    assert "--log-format" in read(name).notes


COMBINED = r"%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-agent}i\""


@pytest.mark.parametrize(
    "stated",
    [
        "combined",
        COMBINED,
        COMBINED.replace("\\", ""),
        f'"{COMBINED}"',
        f'  LogFormat "{COMBINED}" combined\n',
        f'CustomLog "|rotatelogs a.log 86400" "{COMBINED}" env=!quiet',
        'LogFormat "' + COMBINED.replace("%>s ", "%>s \\\n") + '"',
        '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
        '"$http_referer" "$http_user_agent"',
        """log_format  main escape=default '$remote_addr - ${remote_user} [$time_local] ' # who's
            '"$request" $status $body_bytes_sent '
            "\\"$http_referer\\" \\"$http_user_agent\\"";""",
    ],
)
def test_format_as_it_stands_in_a_config(stated):
    name = log(f'{{c}} - Ann Lee {VISIT[:-1]}- "-" "say \\"hi\\""')
    usual = read(name, "--time=time", "--window=1h").columns
    assert (usual["bytes"], usual["agent"]) == (["0"] * 3, ['say "hi"'] * 3)
    found = read(name, "--time=time", "--window=1h", f"--log-format={stated}").columns
    assert set(usual) - set(found) <= {"ident", "extra", "vhost"}
    assert found == {column: usual[column] for column in found}


@pytest.mark.parametrize(
    ("stated", "line", "cells"),
    [
        ('"%h" "%U%q"', '"h" "/a b?c"', {"client": "h", "path": "/a b", "query": "c"}),
        (
            r"%v:%p\t%{%F %T}t.%{msec_frac}t %{%z}t\t%D\t100%%",
            "a:80\t2023-07-05 01:02:03.004 +0200\t7\t100%",
            {"vhost": "a", "time": "2023-07-05 01:02:03.004 +0200", "microseconds": "7"},
        ),
        (
            "%s %>s %!200,304{Referer}i %{id}C %{TLS}x %a %h",
            "302 200 - x v1.3 ::1 h",
            {"status": "200", "referer": None, "cookie_id": "x", "tls": "v1.3", "client": "h"},
        ),
        (
            "$request_method $scheme://$host$request_uri $upstream_addr $upstream_status $msec",
            "GET https://a.example/p?q a:1, b:2 502, 200 1.5",
            {"vhost": "a.example", "path": "/p", "query": "q", "upstream_status": "502, 200"},
        ),
        (
            "$http_x_forwarded_for|$http_user_agent|$cache|$cache",
            "10.0.0.1, ::1|a|b c|HIT|",
            {"client": "10.0.0.1, ::1", "agent": "a|b c", "cache": "HIT", "cache_2": None},
        ),
        (
            """log_format j escape=json '{"a":"$remote_user","b":$status}';""",
            r'{"a":"\"\u00e9","b":200}',
            {"user": '"é', "status": "200"},
        ),
        ("""log_format r escape=none '"$http_a" $b';""", r'"x"\n" y', {"a": 'x"\\n', "b": "y"}),
        ("%h $x %>s", "h $x 200", {"client": "h", "status": "200"}),
        ("${log-status} ${bytes}", "NODATA -", {"log-status": "NODATA", "bytes": None}),
    ],
)
def test_columns_of_a_format(stated, line, cells):
    columns = read(write("a.log", line), f"--log-format={stated}").columns
    assert {name: columns[name][0] for name in cells} == cells


@pytest.mark.parametrize("column", ["X-Forwarded-For", "http_x_forwarded_for", "remote_addr"])
def test_column_by_the_servers_own_name(column):
    stated = "--log-format=$remote_addr $http_x_forwarded_for"
    assert read(log("{c} {c}"), stated, f"--value={column}").cells == CLIENTS


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ("combined", "departs from it at"),
        ('%h %l %u %t "%r" %>s', "where the line goes on"),
        ('%h %l %u %t %>s "%r" %b', "at '%>s'"),
        ("%h %J", "'%J'"),
        (" -  [] ", "single quotes"),
        ("$a " * 201, "limit of 200"),
    ],
)
def test_format_that_does_not_fit(stated, cause):
    assert cause in refusal(log(f"{{c}} - - {VISIT}"), f"--log-format={stated}")
