"""Syslog as daemons and devices write it."""

import pytest

from beam_entropy.io import blocks, pieces
from tests.cli.support import write
from tests.io.direct import read, refusal

AT = "Jul  5 01:02:03"
USUAL = f"{AT} gate cron[1]: x\n"


@pytest.mark.parametrize(
    "start",
    [
        f"{AT} 2023 gate",
        f"{AT} UTC 2023 gate",
        f"{AT}.000 GMT gate",
        f"<30> {AT} gate",
        f"2023 {AT} gate",
        f"Wed {AT} 2023 gate",
        "Wed 2023-07-05 01:02:03 UTC gate",
        "2023-07-05 03:02:03.000000+0200  gate",
        "2023-07-05T03:02:03+0200 gate",
        "1688518923.000000 gate",
        f"{AT} gate local7.warn",
        f"{AT} gate auth|security:info",
        f"{AT} <daemon.info> gate",
        "2023-07-05 01:02:03\tLocal7.Info\tgate\t",
        f"{AT} Message forwarded from gate:",
    ],
)
def test_start_and_tag(start):
    tags = ["sshd[7]: ", "sshd[7]:", "sshd: ", "sshd:", "sshd [7]: ", "sshd(7): ", "sshd[7] : "]
    name = write("a.log", "".join(f"{start} {tag}a b: c\n" for tag in tags))
    year = [] if "2023" in start or start[0] == "1" else ["--year=2023"]
    named = ["--key=host", "--key=program", "--value=message", "--time=time", "--window=1s"]
    rows = list(zip(*read(name, *named, *year).columns.values(), strict=True))
    assert rows == [("gate", "sshd", "2023-07-05T01:02:03+00:00", "a b: c")] * len(tags)


def test_rarer_starts():
    starts = [
        *(f"{AT}{after} gate" for after in (" +03", " UTC+2", " 2023 WIB", " PM", ":", " <3.6>")),
        *(f"{AT} gate {level}" for level in ("[daemon.info]", "local0.info:", "daemon info")),
        *(f"{day} 1:02:03 gate" for day in ("juil. 5", "5 Jul", "July 5 2023", "2023/07/05")),
        *(f"<30>52: {AT} gate", f"{AT} gate {AT} inner", "[ 12.5 <    0.1 >] gate"),
    ]
    lines = [f"{start} {tag}: a\n" for start in starts for tag in ("sshd", "sshd[7]")]
    found = read(write("a.log", "".join(lines)), "--key=host", "--key=program", "--value=message")
    rows = list(zip(*found.columns.values(), strict=True))
    assert rows == [("gate", "sshd", "a")] * len(lines)


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        (f"Wed {AT} 2023 daemon.err odhcpd[9]: a", [None, "odhcpd", "9", "a", "3", "3"]),
        (f"{AT} gate kern.warn kernel: a", ["gate", "kernel", None, "a", "0", "4"]),
        (f"{AT} gate notice tmm[9]: a", ["gate", "tmm", "9", "a", None, "5"]),
        (f"{AT} mac Mail Helper (GPU)[9] <Notice>: a", ["mac", "Mail Helper (GPU)", "9", "a"]),
        (f"{AT} mac zoom.us Helper[9]: a", ["mac", "zoom.us Helper", "9", "a"]),
        ("2023-07-05 01:02:03.1+0200 0x1a  Default  0x0  9  0  tccd: a", [None, "tccd", "9", "a"]),
        ("2023-07-05 01:02:03.100 Df tccd[9:1a] a", [None, "tccd", "9", "a"]),
        ("<190>1 2023-07-05T01:02:03Z host app web.1 - a", ["host", "app", "web.1", "a"]),
        ("1 2023-07-05T01:02:03Z gate app 9 - - a", ["gate", "app", "9", "a"]),
        ("<30>app[9]: a", [None, "app", "9", "a"]),
        (f"{AT} gate app[web.1]: a", ["gate", "app", "web.1", "a"]),
        ("[   12.500000] gate kernel: a", ["gate", "kernel", None, "a"]),
        (f"<189>52: sw1: *{AT}.120 AWST: %LINK-3-UPDOWN: a", ["sw1", "%LINK-3-UPDOWN", None, "a"]),
        (f"<189>52: 000061: .{AT}: %LINK-3-UPDOWN: a", [None, "%LINK-3-UPDOWN", None, "a"]),
        (f"{AT} 10.0.0.1 52: *{AT}.120: %SYS-5-RELOAD: a", ["10.0.0.1", "%SYS-5-RELOAD"]),
        (f"{AT} sw1 52: 3w2d: %SYS-5-RELOAD: a", ["sw1", "%SYS-5-RELOAD"]),
        ("<166>Jul 05 2023 01:02:03 fw : %ASA-6-302013: a", ["fw", "%ASA-6-302013", None, "a"]),
        ("Jul 05 2023 01:02:03: %ASA-6-302013: a", [None, "%ASA-6-302013", None, "a"]),
        (f"{AT} sw1 Acl: %ACL-6-IPACCESS: a", ["sw1", "Acl", None, "%ACL-6-IPACCESS: a"]),
    ],
)
def test_device(line, cells):
    columns = read(write("a.log", line)).columns
    assert [cell for (cell,) in columns.values()][1 : len(cells) + 1] == cells


@pytest.mark.parametrize(
    ("rest", "host"),
    [
        ("--- last message repeated 2 times ---", None),
        ("last message repeated 2 times", None),
        ("gate last message repeated 2 times", "gate"),
        ("gate https://a.example/ is down", "gate"),
        ("gate aa:bb:cc:dd:ee:ff joined", "gate"),
        ("gate C:\\logs is full", "gate"),
    ],
)
def test_line_with_no_program(rest, host):
    columns = read(write("a.log", f"{USUAL}{AT} {rest}\n")).columns
    assert (columns["host"][1], columns["program"][1]) == (host, None)


def test_file_with_no_hosts():
    name = write("a.log", f"{AT} daemon.info cron[1]: x\n" * 4 + f"{AT} syslog.info we start: v1\n")
    assert read(name, "--value=host").cells == [None] * 5


@pytest.mark.parametrize("rest", ["10.0.0.1 sshd[7]: a", "relay2 sshd[7]: a", "52: a"])
def test_word_that_is_no_program(rest):
    name = write("a.log", f"{AT} gate {rest}\n")
    assert "leaves 'program' in doubt; --pattern" in refusal(name, "--value=program")
    assert read(name, "--value=host").cells == ["gate"]


def test_word_that_is_no_host():
    name = write("a.log", f"{AT} CLST gate sshd[7]: a\n")
    assert "leaves 'host' in doubt" in refusal(name, "--value=host")
    name = write("a.log", f"{AT} INFO main: a\n")
    assert "'host' would be misread" in refusal(name, "--value=host", "--input-format=syslog")


def test_firewall_that_names_no_program():
    name = write("a.log", f"{AT} fw1 1,2023/07/05 01:02:03,TRAFFIC\n")
    assert read(name, "--value=host").cells == ["fw1"]
    assert "--pattern" in refusal(name, "--value=program")


def test_tag_that_stands_in_most_messages_is_noted():
    name = write("a.log", f"{AT} ap1 7483c2,U7: hostapd[7]: a\n")
    assert "--pattern" in read(name, "--value=program").notes


def test_lines_of_journalctl_that_are_no_messages():
    top = "-- Journal begins at Wed 2023-07-05 01:02:03 UTC, ends at Wed 2023-07-05. --\n"
    trace = "                at main()\n" * 5
    found = read(write("a.log", f"{top}{USUAL}{trace}-- Reboot --\n{USUAL}-- Boot 0f --\n"))
    assert found.columns["host"] == ["gate"] * 2
    assert "a.log, line 3" in found.notes


def framed(messages, after=""):
    return "".join(f"{len(message.encode())} {message}{after}" for message in messages)


@pytest.mark.parametrize("start", ["<13>1 - gate app - - - ", f"<13>{AT} gate app: "])
@pytest.mark.parametrize(("inside", "after"), [("", ""), ("\n", ""), ("", "\n"), ("", "\r\n")])
def test_octet_counts(monkeypatch, start, inside, after):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50)
    monkeypatch.setattr(blocks, "MAX_RECORD_BYTES", 200)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 200)
    texts = ["é 12", "a\nb", "5 <1>x"] * 3
    name = write("a.log", framed((start + text + inside for text in texts), after))
    assert read(name, "--value=message").cells == ["é 12", "a#012b", "5 <1>x"] * 3


def test_octet_counts_that_are_wrong():
    message = f"9 <13>{AT} gate app: x"
    assert read(write("a.log", f"{message}\n" * 3), "--value=message").cells == ["x"] * 3
    assert "octet counts are wrong" in refusal(write("a.log", message * 3), "--value=message")
