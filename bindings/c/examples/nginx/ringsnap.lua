-- Balances an nginx upstream by a snapshot file, which can be replaced at any time with no reload.

local balancer = require("ngx.balancer")
local ffi = require("ffi")

ffi.cdef([[
typedef struct ringsnap_ring ringsnap_ring;
typedef struct ringsnap_follower ringsnap_follower;
typedef struct ringsnap_reader ringsnap_reader;

const char *ringsnap_last_error(void);
int ringsnap_follow(const char *path, uint32_t interval_ms, uint32_t flags, ringsnap_follower **out);
int ringsnap_follower_check(const ringsnap_follower *follower);
void ringsnap_follower_free(ringsnap_follower *follower);
int ringsnap_reader_new(const ringsnap_follower *follower, ringsnap_reader **out);
const ringsnap_ring *ringsnap_reader_load(ringsnap_reader *reader);
void ringsnap_reader_free(ringsnap_reader *reader);
uint64_t ringsnap_fingerprint(const ringsnap_ring *ring);
size_t ringsnap_walk(const ringsnap_ring *ring, const void *key, size_t len, size_t room, uint32_t *ids);
const char *ringsnap_node_name(const ringsnap_ring *ring, uint32_t id);
const char *ringsnap_node_addr(const ringsnap_ring *ring, uint32_t id);
]])

local library = ffi.load("libringsnap.so.0")

local OK = 0
-- Each worker copies the ring, so the file may be overwritten in place.
local COPIED = 0
local MOST_TRIES = 8
local POLL_MS = 100
local CHECK_SECONDS = 5

local follower, reader
local ids = ffi.new("uint32_t[?]", MOST_TRIES)
local ringsnap = {}

local function last_error()
    return ffi.string(library.ringsnap_last_error())
end

local function start(path)
    local new_follower = ffi.new("ringsnap_follower *[1]")
    if library.ringsnap_follow(path, POLL_MS, COPIED, new_follower) ~= OK then
        return false
    end
    follower = ffi.gc(new_follower[0], library.ringsnap_follower_free)
    local new_reader = ffi.new("ringsnap_reader *[1]")
    if library.ringsnap_reader_new(follower, new_reader) ~= OK then
        return false
    end
    reader = ffi.gc(new_reader[0], library.ringsnap_reader_free)
    return true
end

-- Call this in init_worker_by_lua, because a follower's threads don't survive the fork.
function ringsnap.follow(path)
    local function check()
        if not reader and not start(path) then
            ngx.log(ngx.ERR, "ringsnap has no ring yet: ", last_error())
        elseif library.ringsnap_follower_check(follower) ~= OK then
            ngx.log(ngx.WARN, "keeping the last good ring: ", last_error())
        end
    end
    check()
    ngx.timer.every(CHECK_SECONDS, check)
end

local function address_of(ring, id)
    local address = library.ringsnap_node_addr(ring, id)
    if address == nil then
        address = library.ringsnap_node_name(ring, id)
    end
    return ffi.string(address)
end

-- The first address on the key's walk that is not in `tried`, and whether another node follows it.
local function next_address(ring, key, tried)
    local count = tonumber(library.ringsnap_walk(ring, key, #key, math.min(#tried + 2, MOST_TRIES), ids))
    for at = 0, count - 1 do
        local address = address_of(ring, ids[at])
        if not tried[address] then
            return address, at + 1 < count
        end
    end
end

-- Call this in balancer_by_lua, which nginx runs again after each failed try. A node's address, or else its name,
-- is IP:PORT.
function ringsnap.balance(key)
    if not reader then
        return ngx.exit(ngx.ERROR)
    end
    -- Nothing here yields, so no other request can load the reader while this ring is in use.
    local ring = library.ringsnap_reader_load(reader)
    local tried = ngx.ctx.ringsnap_tried or {}
    local address, has_next = next_address(ring, key, tried)
    if not address then
        return ngx.exit(ngx.ERROR)
    end
    table.insert(tried, address)
    tried[address] = true
    ngx.ctx.ringsnap_tried = tried
    if has_next then
        balancer.set_more_tries(1)
    end
    ngx.var.ring_fingerprint = bit.tohex(library.ringsnap_fingerprint(ring), 16)

    local host, port = address:match("^(.+):(%d+)$")
    if not host or not balancer.set_current_peer(host, tonumber(port)) then
        ngx.log(ngx.ERR, "a node's address is not IP:PORT: ", address)
        return ngx.exit(ngx.ERROR)
    end
end

return ringsnap
