/* Gathers what kernels declare as __shared__, so that the emulator can swap it between blocks. */
SECTIONS { .gsim_shared : { __start_gsim_shared = .; *(.bss.*gsim_shared*) __stop_gsim_shared = .; } }
INSERT BEFORE .bss;
