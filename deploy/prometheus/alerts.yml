# docs/operations/runbook.md has an entry for each alert, and one of the *.test.yml files a test.
groups:
  - name: feed
    rules:
      - alert: GapOpen
        expr: breakdesk_open_gaps > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.firm }} is missing {{ $labels.product }} messages, so its book may be wrong."
          runbook: docs/operations/runbook.md#gapopen
      - alert: ResendRefused
        expr: breakdesk_refused_resends > 0 and on (firm) breakdesk_open_gaps > 0
        labels: {severity: page}
        annotations:
          summary: "OCS rejected a resend request of {{ $labels.firm }}, which still has a gap."
          runbook: docs/operations/runbook.md#resendrefused
      - alert: OcsAsksForResend
        expr: sum(increase(breakdesk_ocs_resend_requests_total[1h])) > 0
        labels: {severity: page}
        annotations:
          summary: OCS asks a firm to send messages again, so it may lack some of the firm's input.
          runbook: docs/operations/runbook.md#ocsasksforresend
      - alert: Conflict
        expr: sum(increase(breakdesk_conflicts_total[1h])) > 0
        labels: {severity: page}
        annotations:
          summary: Two different messages came with one sequence number.
          runbook: docs/operations/runbook.md#conflict
      - alert: UnreadableMessage
        expr: sum(increase(breakdesk_unreadable_total[1h])) > 0
        labels: {severity: page}
        annotations:
          summary: A message could not be read, and is not in the book.
          runbook: docs/operations/runbook.md#unreadablemessage
      - alert: CallOcs
        expr: sum by (code) (increase(breakdesk_rejections_total{call_ocs="true"}[1h])) > 0
        labels: {severity: page}
        annotations:
          summary: "OCS sent error code {{ $labels.code }}, for which the firm should call the exchange."
          runbook: docs/operations/runbook.md#callocs

  # The cut-off is 19:00 in New York on the last business day that has begun.
  # A book that has never had a message from OCS, such as one with only GSD, expects none.
  - name: day
    rules:
      - alert: FeedSilent
        # From 10:00 to 16:00. OCS is open for longer, but outside trading hours a quiet feed is normal.
        expr: >
          time() - (breakdesk_last_message_timestamp_seconds != 0) > 30 * 60
          and breakdesk_cut_off_timestamp_seconds - time() > 3 * 3600 <= 9 * 3600
        for: 5m  # a book that is catching up on earlier days is not silent
        labels: {severity: page}
        annotations:
          summary: The market is open, but no message has reached the book for half an hour.
          runbook: docs/operations/runbook.md#feedsilent
      - alert: BreaksNearCutOff
        # Some rows are open every evening, so this compares them with the most that the firm had in the past week.
        expr: >
          sum by (firm) (breakdesk_open_rows{product!="gsd"})
          > 10 + 2 * max_over_time(sum by (firm) (breakdesk_open_rows{product!="gsd"})[7d:30m] offset 14h)
          and on () breakdesk_cut_off_timestamp_seconds - time() > 0 <= 3600
        labels: {severity: desk}
        annotations:
          summary: "{{ $labels.firm }} has {{ $value }} open rows, far more than usual, and OCS closes within the hour."
          runbook: docs/operations/runbook.md#breaksnearcutoff
      - alert: NoGoodNight
        expr: >
          time() - breakdesk_cut_off_timestamp_seconds > 30 * 60
          and breakdesk_cut_off_timestamp_seconds - breakdesk_last_good_night_timestamp_seconds > 24 * 3600
          and breakdesk_last_message_timestamp_seconds != 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: OCS has closed but no Good Night has come, so the day is not frozen.
          runbook: docs/operations/runbook.md#nogoodnight

  # Every desk on a database reports the same, hence `max`. Some disputes are normal, so the first two rules compare a
  # firm with its own past fortnight, and wait until Prometheus has a week of it.
  - name: desk
    rules:
      - alert: MoneyInDispute
        expr: >
          max by (product, firm) (breakdesk_disputes_at_stake_dollars)
          > 1e6 + 2 * max by (product, firm) (max_over_time(breakdesk_disputes_at_stake_dollars[14d] offset 14h))
          and max by (product, firm) (breakdesk_disputes_at_stake_dollars offset 7d)
        for: 30m
        labels: {severity: desk}
        annotations:
          summary: "{{ $labels.firm }} has far more money in dispute than usual in {{ $labels.product }}."
          runbook: docs/operations/runbook.md#moneyindispute
      - alert: DisputesPastSettlement
        expr: >
          max by (product, firm) (breakdesk_disputes_past_settlement)
          > 5 + 2 * max by (product, firm) (max_over_time(breakdesk_disputes_past_settlement[14d] offset 14h))
          and max by (product, firm) (breakdesk_disputes_past_settlement offset 7d)
        for: 30m
        labels: {severity: desk}
        annotations:
          summary: "{{ $labels.firm }} has {{ $value }} {{ $labels.product }} disputes past settlement, far more than usual."
          runbook: docs/operations/runbook.md#disputespastsettlement
      - alert: DayNotSigned
        # The last day may wait until noon on the next business day. A firm that has never signed one is left alone.
        expr: >
          (
            max by (firm) (breakdesk_unsigned_days) > 1
            or max by (firm) (breakdesk_unsigned_days) > 0
            and on () breakdesk_cut_off_timestamp_seconds - time() > 0 <= 7 * 3600
          )
          and max by (firm) (breakdesk_last_signed_day_timestamp_seconds) != 0
        labels: {severity: desk}
        annotations:
          summary: "{{ $labels.firm }} has a day that should have been signed off by now."
          runbook: docs/operations/runbook.md#daynotsigned
      - alert: ApprovalWaiting
        expr: max by (firm) (breakdesk_approval_wait_seconds) > 30 * 60
        labels: {severity: desk}
        annotations:
          summary: "An action of {{ $labels.firm }} has awaited approval for over half an hour."
          runbook: docs/operations/runbook.md#approvalwaiting
      - alert: OutcomeUnknown
        expr: max by (firm) (breakdesk_acts_outcome_unknown) > 0
        labels: {severity: desk}
        annotations:
          summary: "OCS has not answered an action of {{ $labels.firm }}, which may or may not have taken effect."
          runbook: docs/operations/runbook.md#outcomeunknown

  - name: services
    rules:
      - alert: ServiceDown
        expr: up{job="breakdesk"} == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: docs/operations/runbook.md#servicedown
      - alert: BrokerAway
        expr: breakdesk_broker_up == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} is waiting for {{ $labels.broker }}."
          runbook: docs/operations/runbook.md#brokeraway
      - alert: Lagging
        expr: >
          sum by (instance) (breakdesk_processor_lag_records) > 10000
          or sum by (instance) (breakdesk_sink_lag_records + breakdesk_archive_lag_records) > 10000
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} records behind."
          runbook: docs/operations/runbook.md#lagging
      - alert: OutboundNotSent
        expr: sum by (outcome) (increase(breakdesk_bridge_outbound_messages_total{outcome!="sent"}[1h])) > 0
        labels: {severity: page}
        annotations:
          summary: "A message for OCS was not sent: {{ $labels.outcome }}."
          runbook: docs/operations/runbook.md#outboundnotsent
      - alert: ArchiveFault
        # Not a rate: a sink finds these as it starts, before Prometheus has seen a zero.
        expr: breakdesk_archive_faults_total > 0
        labels: {severity: ticket}
        annotations:
          summary: "Some of the archive's records are {{ $labels.fault }}."
          runbook: docs/operations/runbook.md#archivefault
      - alert: ReferenceStale
        expr: breakdesk_reference_stale == 1
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} cannot read {{ $labels.file }}, and uses its last good copy."
          runbook: docs/operations/runbook.md#referencestale
      - alert: GsdFileFaulty
        expr: sum by (outcome) (increase(breakdesk_gsd_files_total{outcome!="clean"}[1h])) > 0
        labels: {severity: ticket}
        annotations:
          summary: "A file in the GSD folder was not clean: {{ $labels.outcome }}."
          runbook: docs/operations/runbook.md#gsdfilefaulty
