PREFIX ?= /usr/local
CARGO ?= cargo

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),../../target))
BUILT := $(TARGET)/bindings
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# build.rs has this too.
SONAME := libringsnap.so.0
STAGE := $(TARGET)/c
WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Werror
FLAGS = $$(PKG_CONFIG_PATH='$(STAGE)/lib/pkgconfig' pkg-config --cflags --libs ringsnap) -Wl,-rpath,'$(STAGE)/lib'

.PHONY: all install stage header test bench

all:
	$(CARGO) build --locked --profile bindings --package ringsnap-c --target-dir '$(TARGET)'

install: all
	install -d '$(DESTDIR)$(PREFIX)/include' '$(DESTDIR)$(PREFIX)/lib/pkgconfig'
	install -m 644 include/ringsnap.h '$(DESTDIR)$(PREFIX)/include/'
	install -m 644 '$(BUILT)/libringsnap_c.a' '$(DESTDIR)$(PREFIX)/lib/libringsnap.a'
	install -m 755 '$(BUILT)/libringsnap_c.so' '$(DESTDIR)$(PREFIX)/lib/$(SONAME)'
	ln -sf $(SONAME) '$(DESTDIR)$(PREFIX)/lib/libringsnap.so'
	{ echo "prefix=$$(realpath -ms '$(PREFIX)' | sed 's/ /\\ /g')"; sed 's/@VERSION@/$(VERSION)/' ringsnap.pc.in; } \
	  > '$(DESTDIR)$(PREFIX)/lib/pkgconfig/ringsnap.pc'

stage:
	$(MAKE) install PREFIX='$(STAGE)' DESTDIR=

header:
	RINGSNAP_WRITE_HEADER=1 $(CARGO) test --package ringsnap-c --test header

test: stage
	readelf -d '$(STAGE)/lib/libringsnap.so' | grep -F 'soname: [$(SONAME)]'
	grep -o '\bringsnap_[a-z0-9_]*(' include/ringsnap.h | tr -d '(' | sort -u > '$(STAGE)/declared'
	nm -D --defined-only --just-symbols '$(STAGE)/lib/libringsnap.so' | sort | diff '$(STAGE)/declared' -
	$(CXX) -std=c++17 $(WARNINGS) -x c++ examples/route.c -o '$(STAGE)/route++' $(FLAGS)
	$(CC) -std=c99 $(WARNINGS) examples/route.c -o '$(STAGE)/route' -I'$(STAGE)/include' '$(STAGE)/lib/libringsnap.a' \
	  $$(sed -n 's/^Libs.private://p' ringsnap.pc.in)
	for example in route route++; do \
	  "$(STAGE)/$$example" ../../examples/data/nginx.conf /index.html | grep -Fx 10.0.0.1:8080 || exit 1; \
	done
	$(CC) -std=c99 -g $(WARNINGS) tests/interface.c -o '$(STAGE)/interface' -pthread $(FLAGS)
	valgrind --quiet --fair-sched=yes --error-exitcode=1 --leak-check=full --show-leak-kinds=definite,indirect \
	  --errors-for-leak-kinds=definite,indirect '$(STAGE)/interface' ../../examples/data '$(STAGE)'
	$(CARGO) build --locked --package ringsnap --target-dir '$(TARGET)' --profile test
	RINGSNAP_COMMAND='$(TARGET)/debug/ringsnap' RINGSNAP_LIBRARIES='$(STAGE)/lib' \
	  $(CARGO) test --locked --package ringsnap-c --target-dir '$(TARGET)' --tests -- --include-ignored

bench: stage
	RINGSNAP_LIBRARIES='$(STAGE)/lib' $(CARGO) bench --locked --package ringsnap-c --bench compare
