-- Makes wrk send POST, and end its output with one line of JSON.
wrk.method = "POST"

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"operations":%d,"seconds":%f,"p50Ms":%f,"p99Ms":%f,"failures":%d}\n',
    summary.requests,
    summary.duration / 1e6,
    latency:percentile(50) / 1000,
    latency:percentile(99) / 1000,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout
  ))
end
