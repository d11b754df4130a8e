{{- if (.Values.site.endpoints).border }}
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "border") | nindent 2 }}
  annotations: {{ toJson .Values.endpoints.border.service.annotations }}
spec:
  {{- include "meldeweg.exposure" .Values.endpoints.border.service | nindent 2 }}
  selector:
    {{- include "meldeweg.selector" (list . "border") | nindent 4 }}
  ports:
    - { name: outside, port: 8445, targetPort: outside, appProtocol: https }
{{- end }}
