# For "promtool test rules".
rule_files: [../../../docs/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a healthy hour with a short resync and some ordinary shedding raises nothing
    interval: 1m
    input_series:
      - {series: mcclient_healthy, values: 1x60}
      - {series: mcclient_users, values: 1000x60}
      - {series: mcclient_users_in_doubt, values: 0x50 1000 500 0x8}
      - {series: 'mcclient_shed_total{priority="0"}', values: 0x60}
      - {series: 'mcclient_shed_total{priority="10"}', values: 0+5x60}
      - {series: 'mcclient_link_state{peer="db1",state="open"}', values: 1x60}
      - {series: 'mcclient_link_state{peer="db1",state="down"}', values: 0x60}
    promql_expr_test:
      - expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])'
        eval_time: 60m
        exp_samples: []
  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: mcclient_healthy, values: 0x30}
      - {series: mcclient_users, values: 1000x30}
      - {series: mcclient_users_in_doubt, values: 20x30}
      - {series: 'mcclient_shed_total{priority="0"}', values: 0x28 1 1}
      - {series: 'mcclient_link_state{peer="db1",state="open"}', values: 0x30}
      - {series: 'mcclient_answer_seconds_bucket{peer="db1",le="0.1"}', values: 0+90x30}
      - {series: 'mcclient_answer_seconds_bucket{peer="db1",le="0.25"}', values: 0+100x30}
      - {series: 'mcclient_answer_seconds_bucket{peer="db1",le="+Inf"}', values: 0+100x30}
      - {series: mcclient_overload_reports, values: 1x30}
      - {series: mcclient_steps_back_total, values: 0x28 1 1}
      - {series: mcclient_cache_held_bytes, values: 90x30}
      - {series: mcclient_cache_max_bytes, values: 100x30}
      - {series: mcclient_snapshot_failing, values: 1x30}
    promql_expr_test:
      - expr: 'count(count by (alertname) (ALERTS{alertstate="firing"}))'
        eval_time: 30m
        exp_samples: [{labels: "{}", value: 9}]
  - name: a database's lasting trouble raises its own alert, and passing trouble none
    interval: 1m
    input_series:
      - {series: 'mcclient_database_state{database="flapping",state="up"}', values: 0x20}
      - {series: 'mcclient_database_state{database="flapping",state="uncached"}', values: 0x20}
      - {series: 'mcclient_database_state{database="flapping",state="down"}', values: 1x18 0 1}
      - {series: 'mcclient_database_state{database="flapping",state="refusing"}', values: 0x18 1 0}
      - {series: 'mcclient_database_state{database="uncached",state="up"}', values: 0x20}
      - {series: 'mcclient_database_state{database="uncached",state="uncached"}', values: 1x20}
      - {series: 'mcclient_database_state{database="blip",state="up"}', values: 1x19 0}
      - {series: 'mcclient_database_state{database="blip",state="uncached"}', values: 0x20}
      - {series: 'mcclient_database_users_failing{database="blip"}', values: 0x9 1x10}
      - {series: 'mcclient_database_users_failing{database="damaged"}', values: 3x20}
    promql_expr_test:
      - expr: 'count by (alertname, database) (ALERTS{alertstate="firing"})'
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="MCDatabaseNotServing",database="flapping"}', value: 1}
          - {labels: '{alertname="MCDatabaseUncached",database="uncached"}', value: 1}
          - {labels: '{alertname="MCUsersFailing",database="damaged"}', value: 1}
