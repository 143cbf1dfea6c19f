"""The report on a period, the resolved disputes, and the workbooks."""

import msgspec
from litestar import Response

from breakdesk.desk.audit_trail import AuditFilter, Period
from breakdesk.desk.day_close import ended_days
from breakdesk.desk.disputes.statement import XLSX
from breakdesk.desk.errors import read_parameters
from breakdesk.desk.reports.report import report
from breakdesk.desk.reports.resolved import ResolvedFilter, minutes_to_resolve, resolved_page
from breakdesk.desk.reports.workbook import audit_workbook, report_workbook
from breakdesk.reconciliation.disputes import Resolution
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.responses import Html, page
from breakdesk_services.web.routes import read


@read("/reports")
def period_report(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        period = read_parameters(request.query_params, Period)
        app_state(request).update_if_quick(context)
        found = report(context, period)
        given = {"from": found.first, "to": found.last, "firm": period.firm}
        return page(request, context, "reports", found=found, given=given, firms=list(ended_days(context)))


@read("/reports/resolved")
def resolved(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        wanted = read_parameters(request.query_params, ResolvedFilter)
        with app_state(request).worklist(context) as worklist:
            found = resolved_page(worklist, wanted)
        return page(
            *(request, context, "resolved"),
            found=found,
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            firms=list(ended_days(context)),
            resolutions=list(Resolution),
            minutes_to_resolve=minutes_to_resolve,
        )


@read("/reports/export")
def export_report(request: HttpRequest) -> Response[bytes]:
    with authenticate(request) as context:
        period = read_parameters(request.query_params, Period)
        app_state(request).update_if_quick(context)
        found = report(context, period)
        return _download(report_workbook(context, found, period.firm), f"report-{found.first}-to-{found.last}")


@read("/audit/export")
def export_audit_trail(request: HttpRequest) -> Response[bytes]:
    with authenticate(request) as context:
        return _download(audit_workbook(context, read_parameters(request.query_params, AuditFilter)), "audit-trail")


def _download(workbook: bytes, name: str) -> Response[bytes]:
    return Response(workbook, media_type=XLSX, headers={"Content-Disposition": f'attachment; filename="{name}.xlsx"'})


HANDLERS = [period_report, resolved, export_report, export_audit_trail]
