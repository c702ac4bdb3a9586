# Prometheus alert rules for servers that export mcprom's metrics.
groups:
  - name: mcxprofile
    rules:
      - alert: MCEmergencyShed
        # Widen the match if Priorities.Emergency is not DRMP 0.
        expr: increase(mcclient_shed_total{priority="0"}[5m]) > 0
        labels: {severity: page}
        annotations:
          summary: An emergency request was shed; the database asks for more than ordinary traffic can give.
      - alert: MCClientUnhealthy
        expr: mcclient_healthy == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No link is open, no database of a destination serves, the database denies this server, or held users exceed the budget.
      - alert: MCProfilesInDoubt
        expr: mcclient_users_in_doubt > 0.01 * mcclient_users
        for: 20m
        labels: {severity: page}
        annotations:
          summary: Over 1% of cached users have been in doubt for longer than a resync should take.
      - alert: MCLinkDown
        expr: mcclient_link_state{state="open"} == 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "The link to {{ $labels.peer }} is not open."
      - alert: MCDatabaseNotServing
        # The sum keeps the alert going when one bad state follows another.
        expr: sum without (state) (mcclient_database_state{state=~"up|uncached"}) == 0
        for: 2m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.database }} is down, refusing, shut or unsettled. Status and the log say why."
      - alert: MCDatabaseUncached
        expr: mcclient_database_state{state="uncached"} == 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.database }} confirms no subscription, so its users cannot be served in an outage."
      - alert: MCUsersFailing
        # A single failure is remembered for 10 minutes, so wait for longer than that.
        expr: mcclient_database_users_failing > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Pulls of some users keep failing at {{ $labels.database }}, which serves the others. The log names them."
      - alert: MCDatabaseSlow
        expr: histogram_quantile(0.99, rate(mcclient_answer_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "The p99 of answers from {{ $labels.peer }} is over 100 ms."
      - alert: MCDatabaseOverloaded
        expr: mcclient_overload_reports > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: A database has been reporting overload.
      - alert: MCDatabaseSteppedBack
        expr: increase(mcclient_steps_back_total[15m]) > 0
        labels: {severity: ticket}
        annotations:
          summary: A database went back to older profiles, so revoked permissions may be in force again.
      - alert: MCBudgetNearlyHeld
        expr: mcclient_cache_held_bytes > 0.8 * mcclient_cache_max_bytes
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: Held users take over 80% of MaxBytes; at 100% new holds fail.
      - alert: MCSnapshotFailing
        expr: mcclient_snapshot_failing == 1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: The snapshot file cannot be read or saved, so a restart would be cold.
      - alert: MCSnapshotOld
        # Raise the limit if SnapshotInterval is above 20 minutes.
        expr: time() - mcclient_snapshot_saved_timestamp_seconds > 3600
        labels: {severity: ticket}
        annotations:
          summary: The snapshot file has not been saved for an hour, so a restart would serve old profiles.
      - alert: MCProfileLongInDoubt
        expr: mcclient_oldest_doubt_seconds > 3600
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: A user has been stale for over an hour. Troubled lists such users, and Explain says why.
      - alert: MCMassRemoval
        expr: mcclient_users_removed_kept > 0
        labels: {severity: page}
        annotations:
          summary: A database has lost many users, who now pass only emergency calls. Restore them, or accept the removals.
      - alert: MCCertificateExpiring
        expr: mcclient_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: ticket}
        annotations:
          summary: This server's TLS certificate expires within 14 days. After that, no link that drops can open again.
      - alert: MCPeerCertificateExpiring
        expr: mcclient_peer_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: ticket}
        annotations:
          summary: "The TLS certificate of {{ $labels.peer }} expires within 14 days."
