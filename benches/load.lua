-- For wrk. The arguments are a file of bodies, a key, and a number that no other run has.
-- The last line of output is: requests a second, p50 and p99 in seconds, and failures.

local bodies, prebuilt, run, sent = {}, {}, nil, 0

function init(arguments)
  wrk.method = "POST"
  wrk.headers["Content-Type"] = "application/json"
  wrk.headers["Authorization"] = "Bearer " .. arguments[2]
  run = arguments[3]
  for body in io.lines(arguments[1]) do
    bodies[#bodies + 1] = body
    prebuilt[#bodies] = not body:find("COUNTER") and wrk.format(nil, nil, nil, body)
  end
end

function request()
  sent = sent + 1
  local index = sent % #bodies + 1
  return prebuilt[index] or wrk.format(nil, nil, nil, (bodies[index]:gsub("COUNTER", run .. sent)))
end

function done(summary, latency)
  local errors = summary.errors
  local failures = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(string.format("%f %f %f %d", summary.requests / summary.duration * 1e6, latency:percentile(50) / 1e6, latency:percentile(99) / 1e6, failures))
end
