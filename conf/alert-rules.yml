# Example Prometheus alert rules.
groups:
  - name: pathseal
    rules:
      - alert: BgpSessionDown
        expr: pathseal_session_up == 0 and pathseal_session_enabled == 1
        for: 5m
        annotations:
          summary: "The session with {{ $labels.neighbor }} is down"
      - alert: BgpSessionFlapping
        expr: increase(pathseal_session_established_total[30m]) > 3
        annotations:
          summary: "The session with {{ $labels.neighbor }} keeps coming up"
      - alert: BfdDownUnderSession
        expr: pathseal_bfd_up == 0 and pathseal_session_up == 1
        for: 5m
        annotations:
          summary: "The session with {{ $labels.neighbor }} is up, but BFD does not watch it"
      - alert: BgpPrefixLimitNear
        expr: sum without (family) (pathseal_routes_received) > 0.9 * pathseal_session_max_prefixes
        annotations:
          summary: "{{ $labels.neighbor }} is near its max-prefixes"
      - alert: RpkiNoCache
        expr: sum without (cache) (pathseal_rpki_cache_up) == 0
        for: 10m
        annotations:
          summary: "No RPKI cache answers, and the data will expire"
      - alert: RpkiVrpsDropped
        expr: pathseal_rpki_vrps_dropped == 1
        annotations:
          summary: "The number of VRPs has fallen sharply"
      - alert: BgpsecKeyUnpublished
        expr: pathseal_bgpsec_signing_key_unpublished == 1
        annotations:
          summary: "The RPKI lacks our signing key, so neighbors that validate drop our routes"
      - alert: ProtectedPrefixAlert
        expr: pathseal_alerts_active > 0
        annotations:
          summary: "{{ $labels.type }}: see pathseal show alerts"
      - alert: KernelRefusesRoutes
        expr: pathseal_kernel_routes_refused > 0
        for: 5m
        annotations:
          summary: "Routes cannot be installed: see pathseal show routes kernel-refused"
      - alert: FlowspecRulesNotEnforced
        expr: pathseal_flowspec_rules_not_enforced > 0
        for: 5m
        annotations:
          summary: "Rules are not in nftables: see pathseal show flowspec"
      - alert: MonitoringSinkDown
        expr: pathseal_sink_up == 0
        for: 15m
        annotations:
          summary: "{{ $labels.kind }} {{ $labels.name }} gets nothing"
      - alert: StateFolderNotWritable
        expr: pathseal_state_folder_writable == 0
        for: 5m
        annotations:
          summary: "Commits are refused: see pathseal show status"
