{{- if .Values.site.mesh }}
{{- $name := include "meldeweg.name" . }}
{{- $server := .Values.mesh.linkServer }}
{{- $script := .Files.Get "files/run-link-server.sh" | trim }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "meldeweg.metadata" (list . "links") | nindent 2 }}
data:
  run.sh: |
    {{- $script | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "meldeweg.metadata" (list . "links") | nindent 2 }}
spec:
  {{- /* With two, the mesh service could be at one and a neighbour at the other. A StatefulSet would not replace the pod of a lost node. */}}
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels:
      {{- include "meldeweg.selector" (list . "links") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "meldeweg.labels" (list . "links") | nindent 8 }}
      annotations:
        {{- /* A restart interrupts every link, so the rest of the site file does not cause one. */}}
        checksum/links: {{ list .Values.site.node.oid .Values.site.mesh.links $script | toJson | sha256sum | quote }}
    spec:
      {{- include "meldeweg.pod" . | nindent 6 }}
      {{- include "meldeweg.placement" $server | nindent 6 }}
      terminationGracePeriodSeconds: 10
      initContainers:
        - name: config
          {{- include "meldeweg.container" . | nindent 10 }}
          args: [mesh, nats-config, /var/lib/links, --config, /etc/meldeweg/site/meldeweg.yaml, --host, {{ quote .Values.bindAddress }}]
          env:
            {{- include "meldeweg.linkPassword" . | nindent 12 }}
          resources:
            {{- toYaml $server.resources | nindent 12 }}
          volumeMounts:
            - { name: site, mountPath: /etc/meldeweg/site, readOnly: true }
            - { name: identity, mountPath: /etc/meldeweg/mesh, readOnly: true }
            - { name: state, mountPath: /var/lib/links }
      containers:
        - name: links
          image: {{ quote .Values.nats.bundled.image }}
          command: [sh, /etc/nats/config/run.sh]
          {{- include "meldeweg.containerSecurity" . | nindent 10 }}
          ports:
            - { name: nats, containerPort: 4222 }
            - { name: leaf, containerPort: 7422 }
            - { name: health, containerPort: 8222 }
          startupProbe:
            httpGet: { path: /healthz, port: health }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: '/healthz?js-enabled-only=true', port: health }
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: '/healthz?js-enabled-only=true', port: health }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            {{- toYaml $server.resources | nindent 12 }}
          volumeMounts:
            - { name: script, mountPath: /etc/nats/config, readOnly: true }
            - { name: identity, mountPath: /etc/meldeweg/mesh, readOnly: true }
            - { name: state, mountPath: /var/lib/links }
      volumes:
        - name: site
          configMap: { name: {{ $name }}-site }
        - name: script
          configMap: { name: {{ $name }}-links }
        - name: identity
          {{- include "meldeweg.meshIdentity" . | fromYaml | toYaml | nindent 10 }}
        {{- /* In memory, for the configuration holds the password. */}}
        - name: state
          emptyDir: { medium: Memory, sizeLimit: 16Mi }
{{- end }}
