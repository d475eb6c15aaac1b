apiVersion: v1
kind: Service
metadata: {name: scheduler}
spec:
  selector: {app: scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: scheduler}
spec:
  replicas: 1
  strategy: {type: Recreate}  # two at once would split the workers
  selector: {matchLabels: {app: scheduler}}
  template:
    metadata: {labels: {app: scheduler}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      volumes:
        - {name: tls, secret: {secretName: dask-tls, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: scheduler
          image: permway:0.2.0
          command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --protocol, tls, --no-dashboard,
                    --dashboard-address, "0.0.0.0:8787"]
          env:
            - {name: DASK_CONFIG, value: /etc/permway/dask.yaml}
          volumeMounts:
            - {name: tls, mountPath: /etc/permway/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          ports: [{containerPort: 8786}, {containerPort: 8787}]
          startupProbe: {httpGet: {path: /health, port: 8787}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /health, port: 8787}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /health, port: 8787}, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "1", memory: 2Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
