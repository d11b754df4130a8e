{{/* The ports on which endpoints are called from outside. */}}
{{- define "meldeweg.doors" -}}
{{- $sections := .Values.site.endpoints | default dict -}}
{{- if $sections.border }}
border: { port: 8445, tls: true }
{{- end }}
{{- if $sections.push }}
push: { port: 8446, tls: true }
{{- end }}
{{- if ($sections.pager).dapnet }}
pager: { port: 43434, tls: false }
{{- end }}
{{- end }}

{{/* `site.endpoints`, with what the chart decides where the operator has not. */}}
{{- define "meldeweg.endpointSections" -}}
{{- $sections := deepCopy .Values.site.endpoints -}}
{{- range $name, $section := $sections -}}
{{- $folder := "/etc/meldeweg/endpoints" -}}
{{- $made := dict "secret" (dict "file" (printf "%s/%s-secret" $folder $name)) "dataKey" (dict "file" (printf "%s/%s-data-key" $folder $name)) -}}
{{- if not .url -}}
{{- $_ := set $made "url" (printf "https://%s:%v" (include "meldeweg.host" (list $ "gateway")) (include "meldeweg.ports" $ | fromYaml).client) -}}
{{- $_ = set $made "ca" "/etc/meldeweg/site-ca/ca.crt" -}}
{{- end -}}
{{- with get (include "meldeweg.doors" $ | fromYaml) $name -}}
{{- $listen := dict "host" $.Values.bindAddress "port" .port -}}
{{- if .tls -}}
{{- $_ := set $made "listen" (merge $listen (dict "cert" "/etc/meldeweg/tls/tls.crt" "key" "/etc/meldeweg/tls/tls.key")) -}}
{{- else -}}
{{- $_ := merge $section.dapnet $listen -}}
{{- end -}}
{{- end -}}
{{- range $key, $value := $made -}}
{{- if not (hasKey $section $key) }}{{ $_ := set $section $key $value }}{{ end -}}
{{- end -}}
{{- end -}}
{{ toYaml $sections }}
{{- end }}

{{/* An endpoint gets its own two secrets, and the registry each one's login. Takes (list $ SERVICE). */}}
{{- define "meldeweg.endpointFiles" -}}
{{- $name := last . -}}
{{- $ := first . -}}
{{- $items := list -}}
{{- range $endpoint, $section := $.Values.site.endpoints -}}
{{- $isOwn := eq $endpoint $name -}}
{{- range $key, $isNeeded := dict "secret" (and (not .secret) (or $isOwn (eq $name "registry"))) "data-key" (and (not .dataKey) $isOwn) -}}
{{- if $isNeeded }}{{ $items = append $items (dict "key" (print $endpoint "-" $key) "path" (print $endpoint "-" $key)) }}{{ end -}}
{{- end -}}
{{- if and $isOwn (not .url) }}
site-ca: {{ include "meldeweg.authorityOf" (include "meldeweg.secretName" (list $ "tls" $.Values.tls)) }}
{{- end -}}
{{- end -}}
{{- with $items }}
endpoints: { secret: { secretName: {{ include "meldeweg.secretName" (list $ "endpoints" $.Values.endpoints) }}, items: {{ toJson . }} } }
{{- end }}
{{- if (get (include "meldeweg.doors" $ | fromYaml) $name | default dict).tls }}
tls: { secret: { secretName: {{ include "meldeweg.secretName" (list $ (print $name "-tls") (get $.Values.endpoints $name).tls) }} } }
{{- end }}
{{- end }}
