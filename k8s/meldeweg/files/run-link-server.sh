# Runs the link server, and ends it when its certificate or authorities change. The kubelet starts it again, and each
# link is then made anew under those files.
seen=$(cksum /etc/meldeweg/mesh/*.crt)
{
  while [ "$(cksum /etc/meldeweg/mesh/*.crt)" = "$seen" ]; do sleep 2; done
  kill -INT $$
} &
exec nats-server --config /var/lib/links/mesh-nats.conf --http_port 8222
