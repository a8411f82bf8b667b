# Example alerts for the metrics of "crtctl metrics". Add this file to rule_files in
# prometheus.yml, and change the times and thresholds to suit your site.
groups:
  - name: ifd-crt
    rules:
      - alert: CardReaderMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~".*ifd-crt.prom"} > 600
        labels: {severity: warning}
        annotations: {summary: "crtctl metrics has not run for ten minutes on {{ $labels.instance }}."}

      - alert: CardReaderMissing
        expr: ifd_crt_pcscd_up == 0 or ifd_crt_readers == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "pcscd is down or has no reader on {{ $labels.instance }}. Run crtctl doctor."}

      - alert: CardReaderOffline
        expr: ifd_crt_reader_online == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.reader }} does not answer. Run crtctl doctor."}

      - alert: CardReaderFault
        expr: ifd_crt_reader_fault == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.reader }} reports {{ $labels.fault }}."}

      - alert: CardJammed
        expr: ifd_crt_card_position{position="jammed"} == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "A card is stuck in {{ $labels.reader }}."}

      - alert: StackerEmpty
        expr: ifd_crt_stacker_level{level="empty"} == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.reader }} has no cards. Fill it, and run crtctl refill COUNT."}

      - alert: StackerLow
        expr: ifd_crt_stacker_level{level="low"} == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.reader }} is running out of cards."}

      - alert: BinFull
        expr: ifd_crt_bin_level{level="full"} == 1
        labels: {severity: critical}
        annotations: {summary: "The bin of {{ $labels.reader }} is full. Empty it, and run crtctl bin-emptied."}

      - alert: CardUnaccountedFor
        expr: increase(ifd_crt_events_total{event="unknown"}[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.reader }} cannot tell where a card went. See crtctl events."}

      - alert: ManyCardsCaptured
        expr: increase(ifd_crt_events_total{event="captured"}[1h]) > 5
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.reader }} has captured more than five cards in an hour."}

      - alert: CardReaderLinkFailing
        expr: increase(ifd_crt_link_repaired_total[1h]) > 20 or increase(ifd_crt_link_unknown_outcomes_total[1h]) > 2
        labels: {severity: warning}
        annotations: {summary: "Replies from {{ $labels.reader }} are being damaged or lost. Check its cable."}

      - alert: CardReaderWarning
        expr: ifd_crt_reader_warning == 1 or ifd_crt_reader_measured == 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.reader }} has a warning, or cannot be asked. See crtctl stats."}
