# For `lockstep serve --config`. Paths are relative to this file.

# Replace each entry with one that `lockstep token` prints. No token has these hashes.
tokens:
  ci: {role: operator, groups: [edge], hash: "sha256:0000000000000000000000000000000000000000000000000000000000000001"}
  reviewer: {role: approver, hash: "sha256:0000000000000000000000000000000000000000000000000000000000000002"}
  prometheus: {role: viewer, hash: "sha256:0000000000000000000000000000000000000000000000000000000000000003"}

# Needed to listen beyond loopback. With client_ca, a client needs a certificate as well as a token.
# tls: {cert: server.crt, key: server.key, client_ca: clients.crt}

approval: true
drift_every: 15m

# A change refers to these as {use: NAME}.
checks:
  probe: {http: "https://probe.example/health", within: 30s}
secrets:
  tacacs: {env: TACACS_KEY, groups: [edge]}

webhooks:
  chat:
    url: https://hooks.example/lockstep
    secret: {env: WEBHOOK_KEY}
    events: [awaiting-approval, done, drift]
