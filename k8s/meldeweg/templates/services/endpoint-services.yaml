{{- range $name, $door := include "meldeweg.doors" . | fromYaml }}
{{- $service := (get $.Values.endpoints $name).service }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list $ $name) | nindent 2 }}
  annotations: {{ toJson $service.annotations }}
spec:
  {{- include "meldeweg.exposure" $service | nindent 2 }}
  selector:
    {{- include "meldeweg.selector" (list $ $name) | nindent 4 }}
  ports:
    - { name: outside, port: {{ .port }}, targetPort: outside, appProtocol: {{ ternary "https" "tcp" .tls }} }
{{- end }}
