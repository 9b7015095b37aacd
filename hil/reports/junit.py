"""JUnit XML, with a test case for each requirement."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from hil.verification.verdict import ReportRow

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit(name: str, rows: Sequence[ReportRow]) -> bytes:
    name = _clean(name)
    outcomes = [outcome for outcome, _, _ in rows]
    counts = {
        "tests": str(len(rows)),
        "failures": str(outcomes.count("fail")),
        "errors": "0",
        "skipped": str(outcomes.count("skip")),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", counts, name=name)
    for outcome, title, detail in rows:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=_clean(title))
        if outcome == "pass":
            ElementTree.SubElement(case, "system-out").text = _clean(detail)
        else:
            tag = "failure" if outcome == "fail" else "skipped"
            ElementTree.SubElement(case, tag, message=_clean(detail))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)
