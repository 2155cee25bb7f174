# Put the credentials beside this file first. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - coordinator.yaml
  - workers.yaml
  - nightly.yaml
  # - autoscale.yaml # needs KEDA. See docs/monitoring.md.
images:
  - name: tailnest
    newName: tailnest # your registry's name for the image
    newTag: 0.1.0
secretGenerator:
  - name: tailnest-server
    files: [credentials/token, credentials/ca.pem, credentials/server.pem, credentials/server.key, credentials/client.pem, credentials/client.key]
  - name: tailnest-client
    files: [credentials/token, credentials/ca.pem, credentials/client.pem, credentials/client.key]
