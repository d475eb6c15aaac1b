# Nothing reaches anything but as named here. The cluster's network plug-in must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: nothing-else}
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - to: [{podSelector: {}}]
    - to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: kube-system}}}]
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: api}
spec:
  podSelector: {matchLabels: {app: api}}
  ingress:
    - ports: [{port: 8000}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: runner-metrics}
spec:
  podSelector: {matchLabels: {app: runner}}
  ingress:
    - from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
      ports: [{port: 8001}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: jobs}
spec:
  podSelector:
    matchExpressions: [{key: app, operator: In, values: [postgres, redis]}]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: app, operator: In, values: [api, runner]}]
      ports: [{port: 5432}, {port: 6379}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: pieces}
spec:
  podSelector:
    matchExpressions: [{key: app, operator: In, values: [scheduler, dask-worker]}]
  ingress:
    - from:
        - podSelector:
            matchExpressions: [{key: app, operator: In, values: [runner, scheduler, dask-worker]}]
      ports: [{port: 8786}, {port: 8788}]
