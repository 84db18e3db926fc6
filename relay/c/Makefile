CFLAGS ?= -O3
STRICT := -std=c99 -Wall -Wextra -Werror -pedantic -Wdouble-promotion -Isrc -Itest
RELAY := $(wildcard src/*.c)
GOLDEN := $(wildcard test/*.c)
INPUTS := $(RELAY) $(GOLDEN) $(wildcard src/*.h test/*.h host/*.h)
CORTEX_M4 := -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2 -ffunction-sections -fdata-sections \
	--specs=nano.specs --specs=nosys.specs

.PHONY: all test sanitize bench cortex-m4 clean

all: build/replay build/selftest

test: build/selftest
	build/selftest

sanitize: build/selftest-sanitized build/replay-sanitized
	build/selftest-sanitized

bench: build/bench
	build/bench

# Flash is text + data, and RAM is data + bss. The maths library and the start-up code are included.
cortex-m4: $(INPUTS) | build
	arm-none-eabi-gcc $(STRICT) $(CORTEX_M4) -fstack-usage -Wl,--gc-sections host/footprint.c $(RELAY) -lm \
		-o build/cortex-m4.elf
	arm-none-eabi-size build/cortex-m4.elf

# For an emulator, which calls the functions itself and so needs no start-up code.
build/cortex-m4-batch.bin: host/batch.c $(INPUTS) | build
	arm-none-eabi-gcc $(STRICT) $(CORTEX_M4) -nostartfiles -Wl,--entry=isl_run,-Ttext=0x1000 $< $(RELAY) $(GOLDEN) -lm \
		-o $(@:.bin=.elf)
	arm-none-eabi-objcopy -O binary $(@:.bin=.elf) $@

build/%-sanitized: host/%.c $(INPUTS) | build
	$(CC) $(STRICT) -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all $< $(RELAY) $(GOLDEN) -lm -o $@

build/librelay.so: host/batch.c $(INPUTS) | build
	$(CC) $(STRICT) $(CFLAGS) -fPIC -shared $< $(RELAY) -lm -o $@

build/%: host/%.c $(INPUTS) | build
	$(CC) $(STRICT) $(CFLAGS) $< $(RELAY) $(GOLDEN) -lm -o $@

build:
	mkdir build

clean:
	rm -rf build
