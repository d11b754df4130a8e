{{- $job := print (include "meldeweg.name" .) "-metrics" }}
apiVersion: v1
kind: Service
metadata:
  {{- include "meldeweg.metadata" (list . "metrics") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "meldeweg.releaseLabels" . | nindent 4 }}
    meldeweg/monitored: 'true'
  ports:
    - { name: monitor, port: {{ (include "meldeweg.ports" . | fromYaml).monitor }}, targetPort: monitor }
{{- with .Values.monitoring.serviceMonitor }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "meldeweg.metadata" (list $ "metrics") | nindent 2 }}
    {{- range $label, $value := .labels }}
    {{ $label }}: {{ quote $value }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "meldeweg.selector" (list $ "metrics") | nindent 6 }}
  endpoints:
    - { port: monitor, path: /metrics, interval: {{ .interval }} }
{{- end }}
{{- end }}
{{- with .Values.monitoring.prometheusRule }}
{{- if .enabled }}
{{- $thisSite := printf "job=%q, namespace=%q" $job $.Release.Namespace }}
{{- $runbook := .runbookUrl }}
{{- $groups := list }}
{{- range list "alerts" ($.Values.site.mesh | empty | ternary "" "mesh-alerts") ($.Values.site.endpoints | empty | ternary "" "endpoint-alerts") | compact }}
{{- $rules := $.Files.Get (printf "files/%s.yaml" .) | replace "job=\"meldeweg\"" $thisSite | replace "docs/runbook.md" $runbook }}
{{- $groups = concat $groups (fromYaml $rules).groups }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "meldeweg.metadata" (list $ "alerts") | nindent 2 }}
    {{- range $label, $value := .labels }}
    {{ $label }}: {{ quote $value }}
    {{- end }}
spec:
  {{- dict "groups" $groups | toYaml | nindent 2 }}
{{- end }}
{{- end }}
