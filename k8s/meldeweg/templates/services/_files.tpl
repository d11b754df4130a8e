{{/* The files of one service, which gets no secret that it does not read. Takes (list $ NAME SERVICE). */}}
{{- define "meldeweg.serviceFiles" -}}
{{- $name := index . 1 -}}
{{- $service := last . -}}
{{- $ := first . -}}
{{- $mtls := $.Values.mtls -}}
site: { configMap: { name: {{ include "meldeweg.name" $ }}-site } }
{{- if not $service.hasOwnDatabase }}
{{ include "meldeweg.postgresFiles" $ }}
{{- end }}
{{- include "meldeweg.endpointFiles" (list $ $name) }}
{{- with and (not $service.isEndpoint) (include "meldeweg.nats" $ | fromYaml).caSecret }}
nats-ca: {{ include "meldeweg.authorityOf" . }}
{{- end }}
{{- if eq $name "registry" }}
accounts: { secret: { secretName: {{ include "meldeweg.secretName" (list $ "accounts" $.Values.admin) }} } }
{{- end }}
{{- if or (eq $name "gateway") (and (eq $name "p2p") (not $mtls.partnerCertSecret)) }}
tls: { secret: { secretName: {{ include "meldeweg.secretName" (list $ "tls" $.Values.tls) }} } }
{{- end }}
{{- if and (eq $name "p2p") $mtls.partnerCertSecret }}
partner-cert: { secret: { secretName: {{ $mtls.partnerCertSecret }} } }
{{- end }}
{{- if has $name (list "gateway" "p2p") }}
{{- with $mtls.clientCaSecret }}
client-ca: {{ include "meldeweg.authorityOf" . }}
{{- end }}
{{- with $mtls.partnerCaSecret }}
partner-ca: {{ include "meldeweg.authorityOf" . }}
{{- end }}
{{- end }}
{{- if and (eq $name "gateway") $mtls.adminCaSecret }}
admin-ca: {{ include "meldeweg.authorityOf" $mtls.adminCaSecret }}
{{- end }}
{{- if and (eq $name "mesh") $.Values.site.mesh }}
mesh: {{ include "meldeweg.meshIdentity" $ }}
{{- end }}
{{- range $service.secrets }}
secrets/{{ . }}: { secret: { secretName: {{ quote . }} } }
{{- end }}
{{- range $service.configMaps }}
config/{{ .name }}: { configMap: {{ toJson . }} }
{{- end }}
{{- end }}
