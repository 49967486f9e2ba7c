/**
 * The socket of one session. The driver could make it, but then nothing else could read it: see
 * `standby.ts`. This file is JavaScript because the watchdog's thread loads it too.
 *
 * @import { Socket } from "node:net"
 * @import { ConnectionOptions, PeerCertificate, TLSSocket } from "node:tls"
 * @import { Target } from "./targets.ts"
 * @import { Tls } from "./tls.ts"
 */
import { connect, isIP } from "node:net"
import { Duplex } from "node:stream"
import { checkServerIdentity, connect as connectTls } from "node:tls"
import { encodeSslRequest } from "@effect/sql-pg/PgProtocol"

export const NO_TLS = "the server does not support TLS"

/**
 * Unlike Node, libpq accepts an address as the common name of a certificate that lists none.
 *
 * @type {(host: string, certificate: PeerCertificate) => Error | undefined}
 */
const checkName = (host, certificate) =>
  isIP(host) !== 0 &&
  certificate.subject?.CN === host &&
  !certificate.subjectaltname?.includes("IP Address:")
    ? undefined
    : checkServerIdentity(host, certificate)

/** @type {(host: string, tls: Tls) => ConnectionOptions} */
const optionsOf = (host, { options, sendsName, verifies }) => ({
  ...options,
  servername: sendsName && isIP(host) === 0 ? host : "",
  checkServerIdentity: (_, peer) => (verifies === "host" ? checkName(host, peer) : undefined)
})

/**
 * Asks the server for TLS. What is written waits until its certificate has been accepted.
 *
 * @type {(plain: Socket, options: ConnectionOptions) => Duplex}
 */
const encrypted = (plain, options) => {
  let socket = plain
  /** @type {Promise<TLSSocket>} */
  const accepted = new Promise((resolve) => {
    plain.once("data", (answer) => {
      if (String(answer) !== "S") {
        return stream.destroy(new Error(String(answer) === "N" ? NO_TLS : "it refused to talk TLS"))
      }
      const secure = connectTls({ ...options, socket: plain }, () => resolve(secure))
      socket = secure.on("data", (chunk) => stream.push(chunk) || secure.pause())
      secure.on("error", (error) => stream.destroy(error)).on("close", () => stream.destroy())
    })
  })
  const stream = new Duplex({
    read: () => void socket.resume(),
    write: (chunk, _, done) => void accepted.then((secure) => secure.write(chunk, done)),
    final: (done) => void accepted.then((secure) => secure.end(done)),
    destroy: (error, done) => {
      socket.destroy()
      done(error)
    }
  })
  plain.on("error", (error) => stream.destroy(error)).on("close", () => stream.destroy())
  plain.write(encodeSslRequest())
  return stream
}

/** @type {(target: Target) => Duplex} */
export const openSocket = ({ host, address, port, tls }) => {
  const plain = address.startsWith("/")
    ? connect(`${address}/.s.PGSQL.${port}`)
    : connect({ host: address, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 5000 })
  return tls === undefined ? plain : encrypted(plain, optionsOf(host, tls))
}
