# `make` builds the library and the example, and `make check` runs the self-test.
# For another target, set CC, AR, CFLAGS and LDFLAGS, and RUN to its emulator.
CFLAGS ?= -O2 -Wall -Wextra -pedantic
RUN ?=

PARTS = alarms answers data guards headroom monitor self_test table
OBJECTS = $(PARTS:%=build/bw_%.o)
HEADERS = include/bw_monitor.h include/bw_pack.h src/bw_internal.h
LIBRARY = build/libbw_monitor.a

.PHONY: all check clean

all: $(LIBRARY) build/example

check: build/check
	$(RUN) build/check

clean:
	rm -rf build

$(LIBRARY): $(OBJECTS)
	$(AR) rcs $@ $(OBJECTS)

build/%.o: src/%.c $(HEADERS)
	@mkdir -p build
	$(CC) -std=c99 -Iinclude $(CFLAGS) -c $< -o $@

build/check build/example: build/%: %.c $(LIBRARY)
	$(CC) -std=c99 -Iinclude $(CFLAGS) $(LDFLAGS) $< $(LIBRARY) -lm -o $@
