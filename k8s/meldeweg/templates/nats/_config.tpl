{{/* The variables come from the StatefulSet, so that this holds no password. */}}
{{- define "meldeweg.natsConfig" -}}
{{- $site := replace "." "_" .Values.site.node.oid -}}
{{- $host := ternary (printf "[%s]" .Values.bindAddress) .Values.bindAddress (contains ":" .Values.bindAddress) -}}
server_name: $POD_NAME
listen: "{{ $host }}:4222"
http: "{{ $host }}:8222"
jetstream { store_dir: "/var/lib/nats", max_memory_store: 0 }
tls {
  cert_file: "/etc/nats/tls/tls.crt"
  key_file: "/etc/nats/tls/tls.key"
}
cluster {
  name: meldeweg
  listen: "{{ $host }}:6222"
  advertise: $ADVERTISE
  # Clients know all three by name. The addresses of pods are in no certificate.
  no_advertise: true
  authorization { user: route, password: $PASSWORD_ROUTE }
  routes: [
    $ROUTE_0
    $ROUTE_1
    $ROUTE_2
  ]
  tls {
    cert_file: "/etc/nats/tls/tls.crt"
    key_file: "/etc/nats/tls/tls.key"
    ca_file: "/etc/nats/tls/ca.crt"
  }
}
authorization {
  users: [
    {{- range $name, $service := include "meldeweg.services" . | fromYaml }}
    {{- /* Replies, and the parts of large calls, go to other services' inboxes. */}}
    {{- $publish := list "_INBOX.>" }}
    {{- $subscribe := list (printf "_INBOX.%s.>" $name) }}
    {{- range .bus.publish }}
    {{- $publish = append $publish (printf "meldeweg.%s.%s" $site .) }}
    {{- end }}
    {{- range concat (list (print $name ".*") "registry.changed") .bus.subscribe }}
    {{- $subscribe = append $subscribe (printf "meldeweg.%s.%s" $site .) }}
    {{- end }}
    {{- range $kind := .bus.streams }}
    {{- $publish = concat $publish (list "$JS.API.INFO" "$JS.ACK.>") }}
    {{- range list "STREAM.CREATE.%s" "STREAM.UPDATE.%s" "STREAM.DELETE.%s" "STREAM.INFO.%s" "CONSUMER.*.%s.>" "CONSUMER.DURABLE.CREATE.%s.*" "CONSUMER.MSG.NEXT.%s.*" }}
    {{- $publish = append $publish (printf (print "$JS.API." .) (printf "meldeweg_%s_%s" $site $kind)) }}
    {{- end }}
    {{- end }}
    {
      user: {{ $name }}
      password: $PASSWORD_{{ upper $name }}
      permissions {
        publish: {{ uniq $publish | toRawJson }}
        subscribe: {{ uniq $subscribe | toRawJson }}
      }
    }
    {{- end }}
  ]
}
{{- end }}
