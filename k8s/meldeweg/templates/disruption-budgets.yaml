{{- $components := include "meldeweg.workloads" . | fromYaml }}
{{- if eq .Values.nats.mode "bundled" }}
{{- $_ := set $components "nats" (dict "maxUnavailable" 1) }}
{{- end }}
{{- range $name, $component := $components }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "meldeweg.metadata" (list $ $name) | nindent 2 }}
spec:
  maxUnavailable: {{ .maxUnavailable }}
  selector:
    matchLabels:
      {{- include "meldeweg.selector" (list $ $name) | nindent 6 }}
{{- end }}
