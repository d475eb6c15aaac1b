# See docs/deployment.md. Run make-secrets first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: permway
resources:
  - kubernetes/namespace.yaml
  - kubernetes/network-policy.yaml
  - kubernetes/postgres.yaml
  - kubernetes/redis.yaml
  - kubernetes/scheduler.yaml
  - kubernetes/dask-worker.yaml
  - kubernetes/runner.yaml
  - kubernetes/api.yaml
images:
  - name: permway
    newName: permway  # where you have pushed it
    newTag: 0.2.0
configMapGenerator:
  - name: settings
    literals:
      - PERMWAY_DASK_SCHEDULER=tls://scheduler:8786
      - PERMWAY_DRAIN_SECONDS=20
      - PERMWAY_KEEP_DAYS=0
      - PERMWAY_PUBLIC_URL=
      - PERMWAY_READ_SECONDS=120
      # Call-backs also need PERMWAY_CALLBACK_SECRET in secrets/passwords.env, and an egress rule.
      - PERMWAY_CALLBACK_HOSTS=
secretGenerator:
  - name: passwords
    envs: [secrets/passwords.env]
  - name: dask-tls
    files: [secrets/ca.pem, secrets/dask.pem, secrets/dask.key]
