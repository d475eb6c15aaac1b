apiVersion: v1
kind: Namespace
metadata:
  name: permway
  labels:
    pod-security.kubernetes.io/enforce: restricted
