apiVersion: apps/v1
kind: Deployment
metadata: {name: dask-worker}
spec:
  replicas: 8
  selector: {matchLabels: {app: dask-worker}}
  template:
    metadata: {labels: {app: dask-worker}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: tls, secret: {secretName: dask-tls, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: dask-worker
          image: permway:0.2.0
          command: [dask, worker, "tls://scheduler:8786", --nthreads, "1", --no-nanny, --memory-limit, "0",
                    --worker-port, "8788", --no-dashboard, --dashboard-address, "0.0.0.0:8789"]
          env:
            - {name: DASK_CONFIG, value: /etc/permway/dask.yaml}
          volumeMounts:
            - {name: tls, mountPath: /etc/permway/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          ports: [{containerPort: 8788}, {containerPort: 8789}]
          startupProbe: {httpGet: {path: /health, port: 8789}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /health, port: 8789}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /health, port: 8789}, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: "1", memory: 768Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
