apiVersion: v1
kind: Service
metadata:
  name: ssrd
spec:
  selector: {app: ssrd}
  ports:
    - {name: http, port: 8080, targetPort: http}
