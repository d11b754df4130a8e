{{- if eq .Values.nats.mode "bundled" }}
{{- $name := print (include "meldeweg.name" .) "-nats" }}
{{- $nats := .Values.nats.bundled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "nats") | nindent 2 }}
spec:
  clusterIP: None
  {{- /* The nodes must find each other to become ready. */}}
  publishNotReadyAddresses: true
  selector:
    {{- include "meldeweg.selector" (list . "nats") | nindent 4 }}
  ports:
    - { name: nats, port: 4222, targetPort: nats }
    - { name: routes, port: 6222, targetPort: routes }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "meldeweg.metadata" (list . "nats") | nindent 2 }}
spec:
  replicas: 3
  serviceName: {{ $name }}
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels:
      {{- include "meldeweg.selector" (list . "nats") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "meldeweg.selector" (list . "nats") | nindent 8 }}
      annotations:
        checksum/config: {{ include "meldeweg.natsConfig" . | sha256sum | quote }}
    spec:
      {{- include "meldeweg.pod" . | nindent 6 }}
      {{- include "meldeweg.placement" $nats | nindent 6 }}
      {{- include "meldeweg.spread" (list . "nats" $nats.spread) | nindent 6 }}
      containers:
        - name: nats
          image: {{ quote $nats.image }}
          command: [sh, /etc/nats/config/run.sh]
          {{- include "meldeweg.containerSecurity" . | nindent 10 }}
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            {{- /* NATS parses a variable's value. Without the inner quotes, one that begins with a digit is a number. */}}
            - { name: ADVERTISE, value: '"$(POD_NAME).{{ include "meldeweg.host" (list . "nats") }}:6222"' }
            {{- range append (include "meldeweg.services" . | fromYaml | keys | sortAlpha) "route" }}
            - name: SECRET_{{ upper . }}
              valueFrom:
                secretKeyRef: { name: {{ include "meldeweg.secretName" (list $ "nats-users" $.Values.nats) }}, key: {{ . }} }
            - { name: PASSWORD_{{ upper . }}, value: '"$(SECRET_{{ upper . }})"' }
            {{- end }}
            {{- range $index, $host := include "meldeweg.natsHosts" . | fromYamlArray }}
            - { name: ROUTE_{{ $index }}, value: '"nats://route:$(SECRET_ROUTE)@{{ $host }}:6222"' }
            {{- end }}
          ports:
            - { name: nats, containerPort: 4222 }
            - { name: routes, containerPort: 6222 }
            - { name: health, containerPort: 8222 }
          startupProbe:
            httpGet: { path: /healthz, port: health }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 300
          readinessProbe:
            httpGet: { path: '/healthz?js-server-only=true', port: health }
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: '/healthz?js-enabled-only=true', port: health }
            periodSeconds: 20
            timeoutSeconds: 5
          resources:
            {{- toYaml $nats.resources | nindent 12 }}
          volumeMounts:
            - { name: config, mountPath: /etc/nats/config, readOnly: true }
            - { name: tls, mountPath: /etc/nats/tls, readOnly: true }
            - { name: data, mountPath: /var/lib/nats }
      volumes:
        - name: config
          configMap: { name: {{ $name }} }
        - name: tls
          secret: { secretName: {{ include "meldeweg.secretName" (list . "nats-tls" $nats.tls) }} }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $nats.storage.storageClass }}
        storageClassName: {{ . }}
        {{- end }}
        resources:
          requests: { storage: {{ $nats.storage.size }} }
{{- end }}
