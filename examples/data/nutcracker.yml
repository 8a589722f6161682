sessions:
  listen: 127.0.0.1:22121
  hash: fnv1a_64
  hash_tag: "{}"
  distribution: ketama
  redis: true
  servers:
    - 10.0.0.1:6379:1 redis-a
    - 10.0.0.2:6379:1 redis-b
    - 10.0.0.3:6379:2 redis-c
