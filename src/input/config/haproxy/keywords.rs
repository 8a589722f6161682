//! HAProxy's words, from its manuals for 2.6, 3.0 and 3.4, with some older ones that files still have.
//!
//! A word that places keys is not here, but in the code that reproduces it.

use crate::input::config::vocabulary::Vocabulary;

/// The headings of sections that are neither proxies nor defaults. Some have `server` lines of their own.
pub(super) const OTHER_SECTIONS: Vocabulary = Vocabulary(
    "acme cache crt-store fcgi-app global healthcheck http-errors log-forward log-profile mailers namespace_list
    peers program resolvers ring traces userlist",
);

/// Statements that don't affect placement, whatever follows them.
pub(super) const INERT_STATEMENTS: Vocabulary = Vocabulary(
    ".alert .diag .notice .warning acl backlog bind-process block capture cliexp clitcpka-cnt clitcpka-idle
    clitcpka-intvl clitimeout compression contimeout crt declare description dynamic-cookie-key email-alert
    error-log-format errorfile errorfiles errorloc errorloc302 errorloc303 external-check force-be-switch
    force-persist fullconn grace guid http-after-response http-check http-error http-response http-reuse
    http-send-name-header id ignore-persist log log-format log-format-sd log-steps log-tag max-keep-alive-queue
    max-session-srv-conns maxconn monitor monitor-net monitor-uri quic-initial rate-limit redirect redisp redispatch
    reqallow reqdeny reqiallow reqideny reqipass reqisetbe reqitarpit reqpass reqsetbe reqtarpit retries retry-on
    rspadd rspdel rspdeny rspidel rspideny rspirep rsprep server-state-file-name source srvexp srvtcpka-cnt
    srvtcpka-idle srvtcpka-intvl srvtimeout ssl-f-use stats stick-table tcp-check tcp-response timeout
    unique-id-format use-fcgi-app use_backend",
);

/// What may follow `option` and doesn't affect placement. `prefer-last-server` has no effect on a hash.
pub(super) const INERT_OPTIONS: Vocabulary = Vocabulary(
    "abortonclose accept-invalid-http-request accept-invalid-http-response accept-unsafe-violations-in-http-request
    accept-unsafe-violations-in-http-response allbackups checkcache clitcpka contstats disable-h2-upgrade
    dontlog-normal dontlognull external-check forceclose h1-case-adjust-bogus-client
    h1-case-adjust-bogus-server http-buffer-request http-drop-request-trailers http-drop-response-trailers
    http-ignore-probes http-keep-alive http-no-delay http-pretend-keepalive http-restrict-req-hdr-names
    http-server-close http-tunnel http-use-htx http-use-proxy-header httpchk httpclose httplog httpslog
    idle-close-on-response independant-streams independent-streams ldap-check log-health-checks log-separate-errors
    logasap mysql-check nolinger persist pgsql-check prefer-last-server redis-check redispatch smtpchk
    socket-stats splice-auto splice-request splice-response spop-check srvtcpka ssl-hello-chk tcp-check
    tcp-smart-accept tcp-smart-connect tcpka tcplog use-small-buffers",
);

pub(super) const INERT_FILTERS: Vocabulary =
    Vocabulary("bwlim-in bwlim-out cache comp-req comp-res compression fcgi-app opentracing spoe trace");

/// Statements that send some requests past the ring, even while every server is up and idle.
pub(super) const OVERRIDING_STATEMENTS: Vocabulary =
    Vocabulary("appsession cookie dispatch persist transparent use-server");
pub(super) const OVERRIDING_OPTIONS: Vocabulary = Vocabulary("http_proxy transparent");

/// Statements of releases before 2.1 that can change any line of a request.
pub(super) const OLD_REWRITES: Vocabulary = Vocabulary("reqadd reqdel reqidel reqirep reqrep");

/// The actions of `http-request` and `tcp-request` that change nothing that a reproduced key is made from. Those that
/// answer or drop a request give it to no server at all.
pub(super) const INERT_ACTIONS: Vocabulary = Vocabulary(
    "accept add-acl allow attach-srv auth cache-use capture del-acl del-map deny disable-l7-retry do-log do-resolve
    early-hint expect-netscaler-cip expect-proxy ot-group pause redirect reject return sc-add-gpc sc-inc-gpc
    sc-inc-gpc0 sc-inc-gpc1 sc-set-gpt sc-set-gpt0 send-spoe-group set-bandwidth-limit set-bc-mark set-bc-tos set-dst
    set-dst-port set-fc-mark set-fc-tos set-log-level set-map set-mark set-method set-nice set-priority-class
    set-priority-offset set-retries set-src-port set-timeout set-tos set-var set-var-fmt silent-drop strict-mode
    switch-mode tarpit unset-var use-service wait-for-body wait-for-handshake",
);
pub(super) const PATH_ACTIONS: Vocabulary = Vocabulary("replace-path set-path");
pub(super) const URI_ACTIONS: Vocabulary =
    Vocabulary("normalize-uri replace-pathq replace-uri set-pathq set-uri");
/// The header's name follows each of these.
pub(super) const HEADER_ACTIONS: Vocabulary =
    Vocabulary("add-header del-header replace-header replace-value set-header");

/// A server's keywords that have no value and don't affect placement.
pub(super) const INERT_SERVER_FLAGS: Vocabulary = Vocabulary(
    "allow-0rtt check check-reuse-pool check-send-proxy check-sni-auto check-ssl check-via-socks4 force-sslv3
    force-tlsv10 force-tlsv11 force-tlsv12 force-tlsv13 no-agent-check no-check no-check-reuse-pool
    no-check-send-proxy no-check-sni-auto no-check-ssl no-renegotiate no-send-proxy no-send-proxy-v2
    no-send-proxy-v2-ssl no-send-proxy-v2-ssl-cn no-sni-auto no-ssl no-ssl-reuse no-sslv3 no-tfo no-tls-tickets
    no-tlsv10 no-tlsv11 no-tlsv12 no-tlsv13 no-verifyhost non-stick renegotiate send-proxy send-proxy-v2
    send-proxy-v2-ssl send-proxy-v2-ssl-cn sni-auto ssl ssl-reuse stick strict-maxconn tfo tls-tickets",
);

/// A server's keywords that have one value and don't affect placement. `usesrc` and `interface` go on from `source`.
pub(super) const INERT_SERVER_SETTINGS: Vocabulary = Vocabulary(
    "addr agent-addr agent-inter agent-port agent-send alpn ca-file cc check-alpn check-pool-conn-name check-proto
    check-sni ciphers ciphersuites client-sigalgs cookie crl-file crt curves downinter error-limit fall fastinter guid
    healthcheck idle-ping init-state inter interface ktls log-bufsize log-proto max-reuse maxconn maxqueue minconn
    namespace npn observe on-error on-marked-down on-marked-up pool-conn-name pool-low-conn pool-max-conn
    pool-purge-delay port proto proxy-v2-options quic-cc-algo redir resolve-net resolve-opts resolve-prefer rise
    set-proxy-v2-tlv-fmt shard sigalgs sni socks4 source ssl-max-ver ssl-min-ver tcp-md5sig tcp-ut usesrc verify
    verifyhost ws",
);

/// Samples that are an IP address.
pub(super) const ADDRESS_SAMPLES: Vocabulary = Vocabulary("dst fc_dst fc_src src url_ip");
/// Samples that are a whole number, which HAProxy hashes as 8 big-endian bytes.
pub(super) const INTEGER_SAMPLES: Vocabulary = Vocabulary(
    "base32 cook_val dst_port fc_dst_port fc_src_port hdr_val req.cook_val req.hdr_val src_port url32 url_port urlp_val",
);
/// Samples that are text and need no HTTP.
pub(super) const CONNECTION_SAMPLES: Vocabulary = Vocabulary(
    "fc_pp_authority fc_pp_unique_id rdp_cookie req.rdp_cookie req.ssl_sni req_ssl_sni ssl_c_i_dn ssl_c_s_dn ssl_fc_sni",
);
