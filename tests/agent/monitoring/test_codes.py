import re

from tests.support.pages import ROOT
from windagent.forecast.quality import Reason, ReasonCode, reason_fields, reasons_of
from windagent.monitoring.problems import ProblemCode


def test_the_manual_lists_exactly_the_codes_that_there_are():
    section = (ROOT / "docs" / "messages.md").read_text().partition("## Codes")[2]
    listed = re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)
    assert listed == [*ReasonCode, *ProblemCode]


def test_reasons_come_back_from_a_message_with_or_without_codes():
    reasons = (Reason(ReasonCode.HISTORY_GAPS, "gaps"), Reason("of_a_later_release", "news"))
    assert reasons_of(reason_fields(reasons)) == reasons
    assert reasons_of({"reasons": ["gaps"]}) == (("unknown", "gaps"),)
    assert reasons_of({}) == ()
