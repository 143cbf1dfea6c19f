# The alerts that compare a firm with its own past. They span days, so they are evaluated less often.
rule_files: [alerts.yml]
evaluation_interval: 30m

tests:
  # Time zero is 18:00 on the day before.
  - interval: 30m
    input_series:
      - {series: 'breakdesk_cut_off_timestamp_seconds', values: 3600x22 90000x27}
      - {series: 'breakdesk_open_rows{product="equity", firm="ALDR", status="advisory"}', values: 20x33 52x16}
      - {series: 'breakdesk_open_rows{product="step-out", firm="ALDR", status="alert"}', values: 1x50}
      - {series: 'breakdesk_open_rows{product="equity", firm="BRCH", status="advisory"}', values: 20x33 50x16}
      - {series: 'breakdesk_open_rows{product="gsd", firm="9501", status="advisory"}', values: 4x33 400x16}
    alert_rule_test:
      - {alertname: BreaksNearCutOff, eval_time: 23h30m, exp_alerts: []}
      - alertname: BreaksNearCutOff
        eval_time: 24h
        exp_alerts:
          - exp_labels: {severity: desk, firm: ALDR}
            exp_annotations:
              summary: "ALDR has 53 open rows, far more than usual, and OCS closes within the hour."
              runbook: docs/operations/runbook.md#breaksnearcutoff
      - {alertname: BreaksNearCutOff, eval_time: 25h, exp_alerts: []}

  # After a week, ALDR's figures jump, and BRCH's rise to just what is allowed. CEDR began a day before.
  - interval: 30m
    input_series:
      - {series: 'breakdesk_disputes_at_stake_dollars{product="equity", firm="ALDR"}', values: 3000000x339 7000001x2}
      - {series: 'breakdesk_disputes_at_stake_dollars{product="equity", firm="BRCH"}', values: 3000000x339 7000000x2}
      - {series: 'breakdesk_disputes_at_stake_dollars{product="equity", firm="CEDR"}', values: _x292 0x47 7000001x2}
      - {series: 'breakdesk_disputes_past_settlement{product="equity", firm="ALDR"}', values: 4x339 14x2}
      - {series: 'breakdesk_disputes_past_settlement{product="equity", firm="BRCH"}', values: 4x339 13x2}
    alert_rule_test:
      - {alertname: MoneyInDispute, eval_time: 170h, exp_alerts: []}
      - alertname: MoneyInDispute
        eval_time: 170h30m
        exp_alerts:
          - exp_labels: {severity: desk, product: equity, firm: ALDR}
            exp_annotations:
              summary: "ALDR has far more money in dispute than usual in equity."
              runbook: docs/operations/runbook.md#moneyindispute
      - {alertname: DisputesPastSettlement, eval_time: 170h, exp_alerts: []}
      - alertname: DisputesPastSettlement
        eval_time: 170h30m
        exp_alerts:
          - exp_labels: {severity: desk, product: equity, firm: ALDR}
            exp_annotations:
              summary: "ALDR has 14 equity disputes past settlement, far more than usual."
              runbook: docs/operations/runbook.md#disputespastsettlement
