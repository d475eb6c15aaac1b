# For the scheduler, the workers and the job runners, which find it through DASK_CONFIG.
distributed:
  comm:
    # Dask runs whatever reaches its port, so each side must show a certificate of our authority.
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: /etc/permway/tls/ca.pem
      scheduler: &identity
        cert: /etc/permway/tls/dask.pem
        key: /etc/permway/tls/dask.key
      worker: *identity
      client: *identity
    timeouts:
      connect: 10s
      tcp: 15s  # after which the pieces of a worker that is cut off go to the others
  scheduler:
    worker-ttl: 60s
    worker-saturation: 1.0  # a piece queued behind one that crashes would be blamed with it
    http:
      routes: [distributed.http.health]
  worker:
    profile:
      enabled: false
    http:
      routes: [distributed.http.health]
  admin:
    large-graph-warning-threshold: 1GB
    low-level-log-length: 0  # or Dask keeps its last thousand messages, with the pieces in them
