"""What the variables of Apache's and nginx's log formats hold, by nginx's names for them.

The facts are from the manuals of mod_log_config and ngx_http_log_module.
"""

import re

from beam_entropy.io.formats.common.shapes import ADDRESS, IPV4, IPV6

_ONE_CLIENT = rf'(?:{IPV4}:\d+|{IPV6}|\[{IPV6}\](?::\d+)?|unix:[^\s,]*|[^\s,:=|"\[\]]+)'
#: An address or a name. Behind proxies it may be a list of them.
CLIENT = rf"{_ONE_CLIENT}(?:, ?{_ONE_CLIENT})*"
IDENT = r"-|[A-Za-z_][\w-]*"

#: Apache's letters that take no argument.
APACHE_LETTERS = {
    "a": "remote_addr",
    "A": "server_addr",
    "b": "body_bytes_sent",
    "B": "body_bytes_sent",
    "D": "microseconds",
    "f": "request_filename",
    "h": "remote_host",
    "H": "server_protocol",
    "I": "request_length",
    "k": "keepalive_requests",
    "l": "ident",
    "L": "log_id",
    "m": "request_method",
    "O": "bytes_sent",
    "p": "server_port",
    "P": "pid",
    "q": "query_with_mark",
    "r": "request",
    "R": "handler",
    "s": "status",
    "S": "bytes_transferred",
    "t": "time_in_brackets",
    "T": "request_time",
    "u": "remote_user",
    "U": "uri",
    "v": "server_name",
    "V": "host",
    "X": "connection_status",
    "^FB": "first_byte_microseconds",
}
#: Apache's letters that take a name, as in ``%{Referer}i``, and what goes before that name.
APACHE_PREFIXES = {
    "i": "http_",
    "o": "sent_http_",
    "C": "cookie_",
    "^ti": "trailer_",
    "^to": "sent_trailer_",
    **dict.fromkeys("enxc", ""),
}
APACHE_ARGUMENTS = {
    "{c}a": "peer_addr",
    "{c}h": "peer_host",
    "{remote}p": "remote_port",
    "{local}p": "local_port",
    "{tid}P": "tid",
    "{hextid}P": "hextid",
    "{ms}T": "milliseconds",
    "{us}T": "microseconds",
}

#: The columns of every access log, and the variables that give each, the best first.
USUAL_COLUMNS = {
    "client": ("remote_host", "remote_addr", "peer_addr", "http_x_forwarded_for", "http_x_real_ip"),
    "user": ("remote_user",),
    "time": ("time_in_brackets", "time_local", "time_iso8601", "time_by_pattern", "msec"),
    "bytes": ("body_bytes_sent", "bytes_sent"),
    "referer": ("http_referer",),
    "agent": ("http_user_agent",),
    "method": ("request_method",),
    "path": ("uri", "document_uri"),
    "query": ("query_with_mark", "args", "query_string"),
    "protocol": ("server_protocol",),
    "vhost": ("server_name", "host", "http_host"),
}

_LOCAL_TIME = r"\d\d/\w+/\d{4}:\d\d:\d\d:\d\d [-+]\d{4}"
_PER_UPSTREAM = r'[^\s",]+?(?:(?:, | : )[^\s",]+?)*'
#: What a variable looks like, by a pattern for its name. Any may also be ``-``.
_LOOKS = {
    "remote_host|peer_host": CLIENT,
    "(remote|peer|server|realip_remote)_addr": rf"{ADDRESS}|[\d.]+[x*][.x*]*|unix:[^\s,]*",
    "http_x_forwarded_for|proxy_add_x_forwarded_for": r'[^\s",]+?(?:, ?[^\s",]+?)*',
    "ident": IDENT,
    "status|original_status": r"\d{3}",
    r"(body_)?bytes_sent|request_length|(remote|server|local)_port|(micro|milli)seconds": r"\d+",
    "request_time|msec": r"\d+(?:\.\d+)?",
    "time_local|time_in_brackets": _LOCAL_TIME,
    "time_iso8601": r"\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+][\d:]+)",
    "request_method": r"[A-Za-z][\w-]*",
    "server_protocol": r"[A-Z]+/[\d.]+",
    "scheme": "[a-z]+",
    "is_args": r"\?",
    "upstream_(addr|status|bytes_.*|.*_time|response_length)": _PER_UPSTREAM,
}
#: The variables whose values may hold spaces.
_FREE_TEXT = re.compile(
    r"request(_body|_filename|_uri)?|remote_user|(document_)?uri|.*_dn|.*geoip.*|cookie_.*"
    r"|(sent_|upstream_)?http_(?!host$|x_real_ip$).*"
)

_OF_STRFTIME = {
    **dict.fromkeys("CdgGHIjmMsSuUVwWyY", r"\d+"),
    **dict.fromkeys("aAbBhpPZ", r"\pL+"),
    **dict.fromkeys("ekl", r" ?\d+"),
    **dict.fromkeys("DFRT", r"\d+[-/:\d]+"),
    "z": r"[-+]\d{4}",
    "%": "%",
}


def look_of(variable: str) -> str | None:
    return next((look for name, look in _LOOKS.items() if re.fullmatch(name, variable)), None)


def is_free_text(variable: str) -> bool:
    return bool(_FREE_TEXT.fullmatch(variable))


def look_of_time(argument: str) -> str:
    r"""What Apache writes for ``%{argument}t``.

    >>> print(look_of_time("end:%d.%b"), look_of_time("msec_frac"))
    \d+\.\pL+ \d+
    """
    argument = re.sub("^(begin|end):", "", argument)
    if re.fullmatch("[mu]?sec(_frac)?", argument):
        return r"\d+"
    return re.sub(
        "%(.)|.",
        lambda found: _OF_STRFTIME.get(found[1], ".+?") if found[1] else literal(found[0]),
        argument,
    )


def literal(text: str) -> str:
    """The pattern of a text, as RE2 takes it."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)
