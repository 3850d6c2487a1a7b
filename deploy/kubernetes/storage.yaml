apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ssrd-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 200Gi}
