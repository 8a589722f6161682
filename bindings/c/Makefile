PREFIX ?= /usr/local
# A relative LIBDIR, such as lib64, is under PREFIX.
LIBDIR ?= lib
CARGO ?= cargo
OBJCOPY ?= objcopy

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),../../target))
BUILT := $(TARGET)/bindings
SOURCES := $(shell find src ../../src -name '*.rs') build.rs Cargo.toml ../../Cargo.toml ../../Cargo.lock
VERSION := $(shell sed -n 's/.*define RINGSNAP_VERSION "\(.*\)"/\1/p' include/ringsnap.h)
# build.rs has this too.
SONAME := libringsnap.so.0
IS_ABSOLUTE = $(filter /%,$(firstword $(LIBDIR)))
LIBRARIES = $(DESTDIR)$(if $(IS_ABSOLUTE),,$(PREFIX)/)$(LIBDIR)
STAGE := $(TARGET)/c
WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Werror
FLAGS = $$(PKG_CONFIG_PATH='$(STAGE)/lib/pkgconfig' pkg-config --cflags --libs ringsnap) -Wl,-rpath,'$(STAGE)/lib'
STATIC_FLAGS = -I'$(STAGE)/include' '$(STAGE)/lib/libringsnap.a' $$(sed -n 's/^Libs.private://p' ringsnap.pc.in)

.PHONY: all up-to-date install stage header test bench

# Every Rust static library has its own copy of Rust's runtime. So that two can be linked together, ours becomes one
# object, in which only the header's names are global.
all:
	$(CARGO) build --locked --profile bindings --package ringsnap-c --target-dir '$(TARGET)'
	grep -o '\bringsnap_[a-z0-9_]*(' include/ringsnap.h | tr -d '(' | sort -u > '$(BUILT)/declared'
	$(LD) -r --gc-sections --force-group-allocation $$(sed 's/^/-u /' '$(BUILT)/declared') \
	  '$(BUILT)/libringsnap_c.a' -o '$(BUILT)/ringsnap.o'
	$(OBJCOPY) --keep-global-symbols='$(BUILT)/declared' --strip-debug -R .llvmbc -R .llvmcmd '$(BUILT)/ringsnap.o'
	$(AR) rcs '$(BUILT)/libringsnap.a' '$(BUILT)/ringsnap.o'

# This runs cargo only if the build is missing or older than a source, because cargo is seldom on sudo's path.
up-to-date:
	@[ -e '$(BUILT)/libringsnap.a' ] && [ -z "$$(find $(SOURCES) -newer '$(BUILT)/libringsnap.a')" ] || $(MAKE) all

install: up-to-date
	install -d '$(DESTDIR)$(PREFIX)/include' '$(LIBRARIES)/pkgconfig'
	install -m 644 include/ringsnap.h '$(DESTDIR)$(PREFIX)/include/'
	install -m 644 '$(BUILT)/libringsnap.a' '$(LIBRARIES)/'
	install -m 755 '$(BUILT)/libringsnap_c.so' '$(LIBRARIES)/$(SONAME)'
	ln -sf $(SONAME) '$(LIBRARIES)/libringsnap.so'
	{ echo "prefix=$$(realpath -ms '$(PREFIX)' | sed 's/ /\\ /g')"; \
	  echo 'libdir=$(if $(IS_ABSOLUTE),,$${prefix}/)$(LIBDIR)' | sed 's/ /\\ /g'; \
	  sed 's/@VERSION@/$(VERSION)/' ringsnap.pc.in; } > '$(LIBRARIES)/pkgconfig/ringsnap.pc'

stage: all
	$(MAKE) install PREFIX='$(STAGE)' LIBDIR=lib DESTDIR=

header:
	RINGSNAP_WRITE_HEADER=1 $(CARGO) test --package ringsnap-c --test header

test: stage
	readelf -d '$(STAGE)/lib/libringsnap.so' | grep -F 'soname: [$(SONAME)]'
	nm -D --defined-only --just-symbols '$(STAGE)/lib/libringsnap.so' | sort | diff '$(BUILT)/declared' -
	nm -g --defined-only --just-symbols '$(STAGE)/lib/libringsnap.a' | sort | diff '$(BUILT)/declared' -
	$(MAKE) install CARGO=false DESTDIR='$(STAGE)/package' PREFIX=/usr LIBDIR=/usr/lib64
	grep -Fx libdir=/usr/lib64 '$(STAGE)/package/usr/lib64/pkgconfig/ringsnap.pc'
	$(CXX) -std=c++17 $(WARNINGS) -x c++ examples/route.c -o '$(STAGE)/route++' $(FLAGS)
	rustc --edition 2024 -O -C lto --crate-type staticlib tests/data/neighbour.rs -o '$(STAGE)/libneighbour.a'
	$(CC) -std=c99 $(WARNINGS) examples/route.c -o '$(STAGE)/route' -u neighbour '$(STAGE)/libneighbour.a' $(STATIC_FLAGS)
	for example in route route++; do \
	  "$(STAGE)/$$example" ../../examples/data/nginx.conf /index.html | grep -Fx 10.0.0.1:8080 || exit 1; \
	done
	$(CC) -std=c99 -g $(WARNINGS) tests/interface.c -o '$(STAGE)/interface' -pthread $(FLAGS)
	valgrind --quiet --fair-sched=yes --error-exitcode=1 --leak-check=full --show-leak-kinds=definite,indirect \
	  --errors-for-leak-kinds=definite,indirect '$(STAGE)/interface' ../../examples/data '$(STAGE)'
	$(CARGO) build --locked --package ringsnap --target-dir '$(TARGET)'
	sed -n '/^```c$$/,/^```$$/{/^```/!p}' ../../docs/c.md > '$(STAGE)/example.inc'
	$(CC) -std=c99 $(WARNINGS) -iquote '$(STAGE)' tests/manual.c -o '$(STAGE)/manual' $(FLAGS)
	'$(TARGET)/debug/ringsnap' build ../../examples/data/nginx.conf -o '$(STAGE)/cache.ring'
	cd '$(STAGE)' && ./manual | grep -Fx 10.0.0.1:8080
	RINGSNAP_COMMAND='$(TARGET)/debug/ringsnap' RINGSNAP_LIBRARIES='$(STAGE)/lib' \
	  $(CARGO) test --locked --profile dev --package ringsnap-c --target-dir '$(TARGET)' --tests -- --include-ignored

bench: stage
	RINGSNAP_LIBRARIES='$(STAGE)/lib' $(CARGO) bench --locked --package ringsnap-c --bench compare
