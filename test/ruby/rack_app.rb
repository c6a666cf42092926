# A rack-protection AuthenticityToken app for interoperability tests. Started by ruby.test.js.
require "json"
require "rack"
require "rack/protection"
require "rack/handler/webrick"

Token = Rack::Protection::AuthenticityToken

def reply(type, body, status = 200)
  [status, { "Content-Type" => type }, [body]]
end

routes = lambda do |env|
  request = Rack::Request.new(env)
  session = request.session
  case [request.request_method, request.path.chomp("/")]
  when %w[GET /form]
    reply "text/html", <<~HTML
      <!doctype html>
      <html>
      <head><title>Rack peer</title>
      <meta name="csrf-param" content="authenticity_token" />
      <meta name="csrf-token" content="#{Token.token(session)}" /></head>
      <body><form action="/planes" method="post">
      <input type="hidden" name="authenticity_token" value="#{Token.token(session, path: '/planes')}" />
      <button>Create</button></form></body>
      </html>
    HTML
  when %w[GET /token]
    reply "application/json", JSON.generate(global: Token.token(session), perForm: Token.token(session, path: "/planes"))
  when %w[GET /session]
    reply "application/json", JSON.generate(session.to_hash)
  when %w[POST /planes], %w[POST /trains]
    reply "text/plain", "ok"
  else
    reply "text/plain", "not found", 404
  end
end

# Deliberately outside the protection, so that a test can choose the secret.
set_secret = lambda do |env|
  request = Rack::Request.new(env)
  secret = request.post? && request.POST["secret"]
  next reply("text/plain", "POST a form field named secret", 400) unless secret.is_a?(String)

  request.session[:csrf] = secret
  reply "text/plain", "ok"
end

app = Rack::Builder.app do
  use Rack::Session::Pool, key: "_rack_peer_session"
  map("/secret") { run set_secret }
  map("/") do
    use Token, status: 422, message: "rejected", logging: false
    run routes
  end
end

options = { Host: "127.0.0.1", Port: Integer(ENV.fetch("PORT", "0")), AccessLog: [],
            Logger: WEBrick::Log.new($stderr, WEBrick::Log::WARN) }
Rack::Handler::WEBrick.run(app, **options) do |server|
  %w[INT TERM].each { |signal| trap(signal) { server.shutdown } }
  puts "listening on http://127.0.0.1:#{server.config[:Port]}"
  $stdout.flush
end
