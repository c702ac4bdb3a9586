# Settings for "mcctl serve". "mcctl settings" lists every key.

# Subscriptions belong to this name, so each replica needs its own.
origin-host: ptt1.example.org
destination-realm: example.org
peers:
  - aaa://db1.example.org:3868;transport=tcp

max-bytes: 1 GiB
# With this file, a restart during an outage starts with stale profiles and not with none.
snapshot-file: /var/lib/mcctl/users.snapshot

serve:
  listen: 127.0.0.1:8283 # or unix:/run/mcctl/api.sock
  log-format: json
