rule_files: [../../../packaging/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'ifd_crt_reader_online{reader="Kiosk"}', values: 1 0x9}
      - {series: 'ifd_crt_reader_online{reader="Blinks"}', values: 1 1 0 0 1x6}
      - {series: 'ifd_crt_stacker_level{reader="Kiosk",level="low"}', values: 1x10}
      - {series: 'ifd_crt_stacker_level{reader="Kiosk",level="empty"}', values: 0x10}
      - {series: 'ifd_crt_events_total{reader="Kiosk",event="unknown"}', values: 3x4 4x5}
      - {series: 'ifd_crt_link_repaired_total{reader="Blinks"}', values: 0+5x10}
    promql_expr_test:
      - expr: count by (alertname, reader) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="CardReaderOffline",reader="Kiosk"}', value: 1}
          - {labels: '{alertname="StackerLow",reader="Kiosk"}', value: 1}
          - {labels: '{alertname="CardUnaccountedFor",reader="Kiosk"}', value: 1}
          - {labels: '{alertname="CardReaderLinkFailing",reader="Blinks"}', value: 1}
