"""The report: one HTML file that says how good a span's forecasts were. It needs matplotlib."""

from windagent.evaluation.report.page import write_agent_report, write_report

__all__ = ["write_agent_report", "write_report"]
