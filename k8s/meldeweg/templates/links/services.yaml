{{- if .Values.site.mesh }}
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "links") | nindent 2 }}
spec:
  selector:
    {{- include "meldeweg.selector" (list . "links") | nindent 4 }}
  ports:
    - { name: nats, port: 4222, targetPort: nats }
---
{{- /* Also while no neighbour calls, so that a load balancer keeps its address. */}}
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "neighbours") | nindent 2 }}
  annotations: {{ toJson .Values.mesh.service.annotations }}
spec:
  {{- include "meldeweg.exposure" .Values.mesh.service | nindent 2 }}
  selector:
    {{- include "meldeweg.selector" (list . "links") | nindent 4 }}
  ports:
    - { name: leaf, port: 7422, targetPort: leaf }
{{- end }}
