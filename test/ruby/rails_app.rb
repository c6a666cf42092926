# A single-file Rails 6.1 app for interoperability tests. Started by ruby.test.js.
ENV["RAILS_ENV"] = "production"
ENV.fetch("SECRET_KEY_BASE") { abort "Set SECRET_KEY_BASE to any made-up string." }

require "logger"
require "rails"
require "action_controller/railtie"
require "action_view/railtie"
require "rack/handler/webrick"

class PeerApp < Rails::Application
  config.root = __dir__
  config.load_defaults 6.1
  config.eager_load = false
  config.cache_classes = true
  config.cache_store = :null_store
  config.public_file_server.enabled = false
  config.logger = Logger.new($stderr)
  config.log_level = :warn
  config.session_store :cookie_store, key: "_peer_session"
  config.action_dispatch.cookies_serializer = :json
  config.action_controller.per_form_csrf_tokens = true
  config.action_controller.forgery_protection_origin_check = true
end
PeerApp.initialize!

class PeerController < ActionController::Base
  protect_from_forgery with: :exception
  rescue_from(ActionController::InvalidAuthenticityToken) { render plain: "rejected", status: 422 }

  def form
    render inline: <<~ERB
      <!doctype html>
      <html>
      <head><title>Rails peer</title><%= csrf_meta_tags %></head>
      <body><%= form_tag "/planes" do %><button>Create</button><% end %></body>
      </html>
    ERB
  end

  def token
    render json: {
      global: form_authenticity_token,
      perForm: form_authenticity_token(form_options: { action: "/planes", method: "post" })
    }
  end

  def show_session
    render json: session.to_hash
  end

  def create
    render plain: "ok"
  end
end

PeerApp.routes.draw do
  get "/form", to: "peer#form"
  get "/token", to: "peer#token"
  get "/session", to: "peer#show_session"
  post "/planes", to: "peer#create"
  post "/trains", to: "peer#create"
end

options = { Host: "127.0.0.1", Port: Integer(ENV.fetch("PORT", "0")), AccessLog: [],
            Logger: WEBrick::Log.new($stderr, WEBrick::Log::WARN) }
Rack::Handler::WEBrick.run(PeerApp, **options) do |server|
  %w[INT TERM].each { |signal| trap(signal) { server.shutdown } }
  puts "listening on http://127.0.0.1:#{server.config[:Port]}"
  $stdout.flush
end
