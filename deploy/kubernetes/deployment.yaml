apiVersion: apps/v1
kind: Deployment
metadata:
  name: ssrd
spec:
  selector:
    matchLabels: {app: ssrd}
  # A surge would wait for a GPU that only an old pod can free.
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
  template:
    metadata:
      labels: {app: ssrd}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      # The preStop pause and SSRD_GRACE, with some to spare.
      terminationGracePeriodSeconds: 135
      automountServiceAccountToken: false
      # Otherwise the Service's own SSRD_* variables would be set here.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        # Many ReadWriteMany drivers ignore this. Then give the volume to 10001:10001 where it is exported.
        fsGroup: 10001
        # AMD and Intel GPUs need the nodes' video and render groups. `getent group video render` there gives them.
        supplementalGroups: [44, 109]
        seccompProfile: {type: RuntimeDefault}
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: ssrd
          image: ssrd
          ports:
            - {name: http, containerPort: 8080}
          env:
            - {name: SSRD_TOKEN_FILE, value: /secrets/tokens}
            - {name: SSRD_GRACE, value: "120"}
            - name: SSRD_DATABASE
              valueFrom:
                secretKeyRef: {name: ssrd, key: database}
          resources:
            requests: {cpu: "4", memory: 16Gi}
            # For other GPUs, use amd.com/gpu or gpu.intel.com/i915 with that target's image.
            limits: {cpu: "8", memory: 16Gi, nvidia.com/gpu: 1}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
          lifecycle:
            # Lets the Service stop sending requests before the daemon starts refusing them.
            preStop:
              exec: {command: [sleep, "5"]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: cache, mountPath: /cache}
            - {name: tokens, mountPath: /secrets, readOnly: true}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: ssrd-data}
        - name: cache
          emptyDir: {}
        - name: tokens
          secret:
            secretName: ssrd
            items: [{key: tokens, path: tokens}]
