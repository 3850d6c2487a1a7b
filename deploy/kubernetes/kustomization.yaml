# kubectl create secret generic ssrd --from-file=tokens=deploy/tokens --from-literal=database=postgresql://...
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, storage.yaml, scaling.yaml]
images:
  # Name the place where you pushed the nvidia target.
  - name: ssrd
    newName: ssrd
    newTag: nvidia
