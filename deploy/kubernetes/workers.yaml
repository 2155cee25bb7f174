apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailnest-worker
spec:
  replicas: 4 # scale at any time, even during a run
  selector:
    matchLabels: { app: tailnest-worker }
  template:
    metadata:
      labels: { app: tailnest-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # or a service's variables would shadow ours
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: tailnest
          image: tailnest
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          env:
            - { name: TAILNEST_CREDENTIALS, value: /credentials }
            - { name: TAILNEST_LOG_FORMAT, value: json }
            # For an external model, put it in the image and name it here:
            # - { name: TAILNEST_MODEL, value: "savings=python /models/savings_fund.py" }
          args: [worker, --coordinator, "https://tailnest:7411"]
          resources: # the worker takes its threads from the limit
            requests: { cpu: "4", memory: 1Gi }
            limits: { cpu: "4", memory: 1Gi }
          volumeMounts:
            - { name: credentials, mountPath: /credentials, readOnly: true }
            - { name: temporary, mountPath: /tmp }
      volumes:
        - { name: credentials, secret: { secretName: tailnest-client, defaultMode: 0440 } }
        - { name: temporary, emptyDir: {} }
