# The receivers have no address, so alerts show only on Alertmanager's own page. Give each your pager, chat or mail.
route:
  receiver: tickets
  group_by: [alertname]
  repeat_interval: 12h
  routes:
    - matchers: [severity="page"]
      receiver: on-call
      repeat_interval: 1h
    - matchers: [severity="desk"]
      receiver: desk
      repeat_interval: 20m

receivers:
  - name: on-call
  - name: desk
  - name: tickets

inhibit_rules:
  # Page for the cause, not for what follows from it.
  - source_matchers: [alertname="BrokerAway"]
    target_matchers: ['alertname=~"FeedSilent|NoGoodNight|Lagging"']
