{{/* `site`, and what the chart decides. */}}
{{- define "meldeweg.siteFile" -}}
{{- $site := mergeOverwrite (deepCopy .Values.site) (include "meldeweg.siteWiring" . | fromYaml) -}}
{{- if not .Values.site.mesh }}{{ $_ := unset $site "mesh" }}{{ end -}}
{{- if .Values.site.endpoints }}{{ $_ := set $site "endpoints" (include "meldeweg.endpointSections" . | fromYaml) }}{{ end -}}
{{- $accounts := include "meldeweg.ownAccounts" . | fromYamlArray -}}
{{ set $site "accounts" (concat $accounts (.Values.site.accounts | default list)) | toYaml }}
{{- end }}

{{- define "meldeweg.siteWiring" -}}
{{- $ports := include "meldeweg.ports" . | fromYaml -}}
{{- $host := quote .Values.bindAddress -}}
listen: { host: {{ $host }}, port: {{ $ports.client }} }
drainDelay: {{ .Values.drainDelay }}
tls:
  cert: /etc/meldeweg/tls/tls.crt
  key: /etc/meldeweg/tls/tls.key
  {{- if .Values.mtls.clientCaSecret }}
  clientCa: /etc/meldeweg/client-ca/ca.crt
  {{- end }}
p2p:
  listen: { host: {{ $host }}, port: {{ $ports.p2p }} }
  {{- if .Values.mtls.partnerCaSecret }}
  ca: /etc/meldeweg/partner-ca/ca.crt
  {{- end }}
  {{- if .Values.mtls.partnerCertSecret }}
  cert: /etc/meldeweg/partner-cert/tls.crt
  key: /etc/meldeweg/partner-cert/tls.key
  {{- end }}
admin:
  listen: { host: {{ $host }}, port: {{ $ports.admin }} }
  {{- if .Values.mtls.adminCaSecret }}
  clientCa: /etc/meldeweg/admin-ca/ca.crt
  {{- end }}
{{- if .Values.site.mesh }}
mesh:
  cert: /etc/meldeweg/mesh/tls.crt
  key: /etc/meldeweg/mesh/tls.key
  ca: /etc/meldeweg/mesh/ca.crt
  listen: { host: {{ $host }}, port: 7422 }
{{- end }}
monitoring:
  listen: { host: {{ $host }}, port: {{ $ports.monitor }} }
  {{- with .Values.monitoring.otlp }}
  otlp: {{ quote . }}
  traceRatio: {{ toJson $.Values.monitoring.traceRatio }}
  {{- end }}
{{- end }}

{{- define "meldeweg.ownAccounts" -}}
- { username: {{ quote .Values.admin.username }}, role: admin, secret: { file: /etc/meldeweg/accounts/admin } }
{{- if .Values.test.enabled }}
- { username: helm-test, role: read-only, secret: { file: /etc/meldeweg/accounts/helm-test } }
{{- end }}
{{- end }}
