{{- $ports := include "meldeweg.ports" . | fromYaml }}
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "gateway") | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  {{- include "meldeweg.exposure" .Values.service | nindent 2 }}
  selector:
    {{- include "meldeweg.selector" (list . "gateway") | nindent 4 }}
  ports:
    - { name: client, port: {{ $ports.client }}, targetPort: client, appProtocol: https }
    - { name: p2p, port: {{ $ports.p2p }}, targetPort: p2p, appProtocol: https }
---
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "admin") | nindent 2 }}
spec:
  selector:
    {{- include "meldeweg.selector" (list . "gateway") | nindent 4 }}
  ports:
    - { name: admin, port: {{ $ports.admin }}, targetPort: admin, appProtocol: https }
