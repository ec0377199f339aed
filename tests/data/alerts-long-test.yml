# The alerts that wait for weeks, evaluated once a day to keep the test quick.
rule_files: [../../config/monitoring/alerts.yml]
evaluation_interval: 1d
tests:
  - interval: 1d
    input_series:
      - { series: 'rosterd_unmatched_records{job="rosterd", instance="a", source="hr"}', values: 1x8 }
    alert_rule_test:
      - { alertname: RosterdRecordsUnmatched, eval_time: 0m }
      - alertname: RosterdRecordsUnmatched
        eval_time: 7d
        exp_alerts:
          - exp_labels: { severity: info, job: rosterd, source: hr }
            exp_annotations: { summary: "For a week, hr has had records that find nobody" }
  - interval: 1d
    input_series:
      - { series: 'rosterd_suspensions{job="rosterd", instance="a"}', values: 1x31 }
    alert_rule_test:
      - { alertname: RosterdSuspensionLasting, eval_time: 0m }
      - alertname: RosterdSuspensionLasting
        eval_time: 30d
        exp_alerts:
          - exp_labels: { severity: info, job: rosterd }
            exp_annotations: { summary: "For 30 days, there has always been somebody suspended" }
