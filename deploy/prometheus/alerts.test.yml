# Run with: promtool test rules *.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  # BRCH's gap is filled by a late message.
  - interval: 1m
    input_series:
      - {series: 'breakdesk_open_gaps{product="equity", firm="ALDR"}', values: 0 1x10}
      - {series: 'breakdesk_open_gaps{product="equity", firm="BRCH"}', values: 0 1 1 0x8}
    alert_rule_test:
      - {alertname: GapOpen, eval_time: 5m, exp_alerts: []}
      - alertname: GapOpen
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: page, product: equity, firm: ALDR}
            exp_annotations:
              summary: "ALDR is missing equity messages, so its book may be wrong."
              runbook: docs/operations/runbook.md#gapopen

  - interval: 1m
    input_series:
      - {series: 'breakdesk_refused_resends{product="equity", firm="ALDR"}', values: 0 0 1x5}
      - {series: 'breakdesk_open_gaps{product="shared", firm="ALDR"}', values: 1 1 1 1 0x3}
    alert_rule_test:
      - {alertname: ResendRefused, eval_time: 1m, exp_alerts: []}
      - alertname: ResendRefused
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, product: equity, firm: ALDR}
            exp_annotations:
              summary: "OCS rejected a resend request of ALDR, which still has a gap."
              runbook: docs/operations/runbook.md#resendrefused
      - {alertname: ResendRefused, eval_time: 5m, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'breakdesk_conflicts_total', values: 0x5 1x70}
    alert_rule_test:
      - {alertname: Conflict, eval_time: 5m, exp_alerts: []}
      - alertname: Conflict
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: "Two different messages came with one sequence number."
              runbook: docs/operations/runbook.md#conflict
      - {alertname: Conflict, eval_time: 70m, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'breakdesk_ocs_resend_requests_total', values: 0 0 1}
    alert_rule_test:
      - {alertname: OcsAsksForResend, eval_time: 1m, exp_alerts: []}
      - alertname: OcsAsksForResend
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: "OCS asks a firm to send messages again, so it may lack some of the firm's input."
              runbook: docs/operations/runbook.md#ocsasksforresend

  # A restart is no news.
  - interval: 1m
    input_series:
      - {series: 'breakdesk_unreadable_total', values: 7 7 0 0 1}
    alert_rule_test:
      - {alertname: UnreadableMessage, eval_time: 3m, exp_alerts: []}
      - alertname: UnreadableMessage
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: "A message could not be read, and is not in the book."
              runbook: docs/operations/runbook.md#unreadablemessage

  - interval: 1m
    input_series:
      - {series: 'breakdesk_rejections_total{code="B3", call_ocs="true"}', values: 0 0 1}
      - {series: 'breakdesk_rejections_total{code="04", call_ocs="false"}', values: 0 5 9}
    alert_rule_test:
      - {alertname: CallOcs, eval_time: 1m, exp_alerts: []}
      - alertname: CallOcs
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, code: B3}
            exp_annotations:
              summary: "OCS sent error code B3, for which the firm should call the exchange."
              runbook: docs/operations/runbook.md#callocs

  # Time zero is 09:50, and the day's first message comes at 10:10.
  - interval: 5m
    input_series:
      - {series: 'breakdesk_cut_off_timestamp_seconds', values: 33000x12}
      - {series: 'breakdesk_last_message_timestamp_seconds', values: -50000x3 1200x8}
    alert_rule_test:
      - {alertname: FeedSilent, eval_time: 14m, exp_alerts: []}
      - alertname: FeedSilent
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: "The market is open, but no message has reached the book for half an hour."
              runbook: docs/operations/runbook.md#feedsilent
      - {alertname: FeedSilent, eval_time: 55m, exp_alerts: []}
      - alertname: FeedSilent
        eval_time: 56m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: "The market is open, but no message has reached the book for half an hour."
              runbook: docs/operations/runbook.md#feedsilent

  # Time zero is 16:00.
  - interval: 5m
    input_series:
      - {series: 'breakdesk_cut_off_timestamp_seconds', values: 10800x2}
      - {series: 'breakdesk_last_message_timestamp_seconds', values: -50000x2}
    alert_rule_test:
      - {alertname: FeedSilent, eval_time: 6m, exp_alerts: []}

  # A book with only GSD. Time zero is noon.
  - interval: 5m
    input_series:
      - {series: 'breakdesk_cut_off_timestamp_seconds', values: 25200x100}
      - {series: 'breakdesk_last_message_timestamp_seconds', values: 0x100}
      - {series: 'breakdesk_last_good_night_timestamp_seconds', values: -99999x100}
    alert_rule_test:
      - {alertname: FeedSilent, eval_time: 1h, exp_alerts: []}
      - {alertname: NoGoodNight, eval_time: 8h, exp_alerts: []}

  # Time zero is the cut-off, 19 hours into the day. Good Night comes at 19:40.
  - interval: 5m
    input_series:
      - {series: 'breakdesk_cut_off_timestamp_seconds', values: 0x8}
      - {series: 'breakdesk_last_good_night_timestamp_seconds', values: -154800x7 -68400}
      - {series: 'breakdesk_last_message_timestamp_seconds', values: -9000x8}
    alert_rule_test:
      - {alertname: NoGoodNight, eval_time: 35m, exp_alerts: []}
      - alertname: NoGoodNight
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: "OCS has closed but no Good Night has come, so the day is not frozen."
              runbook: docs/operations/runbook.md#nogoodnight
      - {alertname: NoGoodNight, eval_time: 40m, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'up{job="breakdesk", instance="sink:9463"}', values: 1 0x5}
      - {series: 'up{job="another", instance="elsewhere"}', values: 0x6}
    alert_rule_test:
      - {alertname: ServiceDown, eval_time: 2m, exp_alerts: []}
      - alertname: ServiceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: page, job: breakdesk, instance: "sink:9463"}
            exp_annotations:
              summary: "sink:9463 does not answer."
              runbook: docs/operations/runbook.md#servicedown

  - interval: 1m
    input_series:
      - {series: 'breakdesk_broker_up{instance="bridge:9461", broker="mq"}', values: 1 0x5}
      - {series: 'breakdesk_broker_up{instance="bridge:9461", broker="kafka"}', values: 1 0 1x4}
    alert_rule_test:
      - {alertname: BrokerAway, eval_time: 2m, exp_alerts: []}
      - alertname: BrokerAway
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: page, instance: "bridge:9461", broker: mq}
            exp_annotations:
              summary: "bridge:9461 is waiting for mq."
              runbook: docs/operations/runbook.md#brokeraway

  - interval: 1m
    input_series:
      - {series: 'breakdesk_processor_lag_records{instance="processor:9462", partition="0"}', values: 6000x6}
      - {series: 'breakdesk_processor_lag_records{instance="processor:9462", partition="1"}', values: 6000x6}
      - {series: 'breakdesk_sink_lag_records{instance="sink:9463"}', values: 0x6}
      - {series: 'breakdesk_archive_lag_records{instance="sink:9463"}', values: 20000x6}
    alert_rule_test:
      - {alertname: Lagging, eval_time: 4m, exp_alerts: []}
      - alertname: Lagging
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: page, instance: "processor:9462"}
            exp_annotations:
              summary: "processor:9462 is 12000 records behind."
              runbook: docs/operations/runbook.md#lagging
          - exp_labels: {severity: page, instance: "sink:9463"}
            exp_annotations:
              summary: "sink:9463 is 20000 records behind."
              runbook: docs/operations/runbook.md#lagging

  - interval: 1m
    input_series:
      - {series: 'breakdesk_bridge_outbound_messages_total{outcome="sent"}', values: 0 1 2}
      - {series: 'breakdesk_bridge_outbound_messages_total{outcome="expired"}', values: 0 0 1}
    alert_rule_test:
      - {alertname: OutboundNotSent, eval_time: 1m, exp_alerts: []}
      - alertname: OutboundNotSent
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, outcome: expired}
            exp_annotations:
              summary: "A message for OCS was not sent: expired."
              runbook: docs/operations/runbook.md#outboundnotsent

  - interval: 1m
    input_series:
      - {series: 'breakdesk_archive_faults_total{fault="damaged"}', values: 1 1 0}
      - {series: 'breakdesk_archive_faults_total{fault="expired"}', values: 0 0 0}
    alert_rule_test:
      - alertname: ArchiveFault
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: ticket, fault: damaged}
            exp_annotations:
              summary: "Some of the archive's records are damaged."
              runbook: docs/operations/runbook.md#archivefault
      - {alertname: ArchiveFault, eval_time: 2m, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'breakdesk_reference_stale{instance="sink:9463", file="firms.csv"}', values: 0 1x8}
    alert_rule_test:
      - {alertname: ReferenceStale, eval_time: 5m, exp_alerts: []}
      - alertname: ReferenceStale
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: "sink:9463", file: firms.csv}
            exp_annotations:
              summary: "sink:9463 cannot read firms.csv, and uses its last good copy."
              runbook: docs/operations/runbook.md#referencestale

  - interval: 1m
    input_series:
      - {series: 'breakdesk_gsd_files_total{outcome="clean"}', values: 0 1 2}
      - {series: 'breakdesk_gsd_files_total{outcome="refused"}', values: 0 0 1}
    alert_rule_test:
      - {alertname: GsdFileFaulty, eval_time: 1m, exp_alerts: []}
      - alertname: GsdFileFaulty
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: ticket, outcome: refused}
            exp_annotations:
              summary: "A file in the GSD folder was not clean: refused."
              runbook: docs/operations/runbook.md#gsdfilefaulty

  # Time zero is 11:00. BRCH has never signed a day off. Two desks report on ALDR.
  - interval: 5m
    input_series:
      - {series: 'breakdesk_cut_off_timestamp_seconds', values: 28800x12}
      - {series: 'breakdesk_unsigned_days{firm="ALDR", instance="a"}', values: 1x12}
      - {series: 'breakdesk_unsigned_days{firm="ALDR", instance="b"}', values: 1x12}
      - {series: 'breakdesk_unsigned_days{firm="BRCH"}', values: 9x12}
      - {series: 'breakdesk_last_signed_day_timestamp_seconds{firm="ALDR"}', values: -212400x12}
      - {series: 'breakdesk_last_signed_day_timestamp_seconds{firm="BRCH"}', values: 0x12}
      - {series: 'breakdesk_approval_wait_seconds{firm="ALDR"}', values: 0+300x12}
      - {series: 'breakdesk_acts_outcome_unknown{firm="ALDR"}', values: 0 1 0x10}
    alert_rule_test:
      - {alertname: DayNotSigned, eval_time: 59m, exp_alerts: []}
      - alertname: DayNotSigned
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: desk, firm: ALDR}
            exp_annotations:
              summary: "ALDR has a day that should have been signed off by now."
              runbook: docs/operations/runbook.md#daynotsigned
      - {alertname: ApprovalWaiting, eval_time: 30m, exp_alerts: []}
      - alertname: ApprovalWaiting
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: desk, firm: ALDR}
            exp_annotations:
              summary: "An action of ALDR has awaited approval for over half an hour."
              runbook: docs/operations/runbook.md#approvalwaiting
      - {alertname: OutcomeUnknown, eval_time: 4m, exp_alerts: []}
      - alertname: OutcomeUnknown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: desk, firm: ALDR}
            exp_annotations:
              summary: "OCS has not answered an action of ALDR, which may or may not have taken effect."
              runbook: docs/operations/runbook.md#outcomeunknown
