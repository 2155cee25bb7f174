apiVersion: v1
kind: Service
metadata:
  name: tailnest
spec:
  selector: { app: tailnest-coordinator }
  ports:
    - { name: grpc, port: 7411 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tailnest-coordinator
spec:
  replicas: 1 # there is one coordinator for each state
  serviceName: tailnest
  selector:
    matchLabels: { app: tailnest-coordinator }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce] # block storage, not NFS
        resources:
          requests: { storage: 20Gi }
  template:
    metadata:
      labels: { app: tailnest-coordinator }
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
          args: [serve, --listen, "0.0.0.0:7411", --state, /state, --require-client-certificate]
          ports:
            - { name: grpc, containerPort: 7411 }
          resources:
            requests: { cpu: "1", memory: 4Gi }
          # The kubelet's own gRPC probe can offer neither a token nor a certificate.
          startupProbe:
            exec: { command: [tailnest, status] }
            timeoutSeconds: 15
            failureThreshold: 60
          readinessProbe:
            exec: { command: [tailnest, status] }
            timeoutSeconds: 15
          livenessProbe:
            exec: { command: [tailnest, status] }
            timeoutSeconds: 15
            periodSeconds: 30
          volumeMounts:
            - { name: credentials, mountPath: /credentials, readOnly: true }
            - { name: temporary, mountPath: /tmp }
            - { name: state, mountPath: /state }
      volumes:
        - { name: credentials, secret: { secretName: tailnest-server, defaultMode: 0440 } }
        - { name: temporary, emptyDir: {} }
