{{/* The certificates that the release needs, by the ending of their Secret's name. */}}
{{- define "meldeweg.certificates" -}}
{{- $hosts := concat .Values.tls.hosts (values .Values.ingress.hosts | compact | sortAlpha) -}}
{{- if .Values.tls.inCluster -}}
{{- $services := list (include "meldeweg.host" (list . "gateway")) (include "meldeweg.host" (list . "admin")) -}}
{{- /* localhost is for `kubectl port-forward`. */ -}}
{{- $hosts = concat $hosts $services (list "localhost") -}}
{{- end -}}
tls:
  {{- include "meldeweg.certificate" (list .Values.tls $hosts) | nindent 2 }}
{{- range $name, $door := include "meldeweg.doors" . | fromYaml }}
{{- if .tls }}
{{- $tls := (get $.Values.endpoints $name).tls }}
{{ $name }}-tls:
  {{- include "meldeweg.certificate" (list $tls ($tls.hosts | default (list (include "meldeweg.host" (list $ $name))))) | nindent 2 }}
{{- end }}
{{- end }}
{{- if eq .Values.nats.mode "bundled" }}
{{- $tls := .Values.nats.bundled.tls }}
nats-tls:
  {{- include "meldeweg.certificate" (list $tls (concat (include "meldeweg.natsHosts" . | fromYamlArray) $tls.hosts)) | nindent 2 }}
{{- end }}
{{- end }}

{{/* (list SECTION HOSTS) */}}
{{- define "meldeweg.certificate" -}}
{{- $tls := first . -}}
{{- $addresses := list -}}
{{- $names := list -}}
{{- range last . | uniq -}}
{{- if regexMatch "^[0-9.]+$|:" . }}{{ $addresses = append $addresses . }}{{ else }}{{ $names = append $names . }}{{ end -}}
{{- end -}}
source: {{ if $tls.existingSecret }}existing{{ else if $tls.issuerRef }}cert-manager{{ else }}chart{{ end }}
issuerRef: {{ toJson $tls.issuerRef }}
names: {{ toJson $names }}
addresses: {{ toJson $addresses }}
{{- end }}
