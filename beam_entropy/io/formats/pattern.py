"""Any log, by the named groups of the user's regular expression."""

import re
from collections.abc import Sequence

from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.common.shaped import Parser, ShapedLog
from beam_entropy.io.model import Request


class Pattern(ShapedLog):
    name = "pattern"
    title = "a log with `pattern`"
    misfit = "does not match `pattern`"

    def names(self, request: Request) -> Sequence[str]:
        return list(re.compile(request.pattern).groupindex)

    def parser(self, request: Request, diagnostics: Diagnostics) -> Parser:
        return re.compile(request.pattern).search
