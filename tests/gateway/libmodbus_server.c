/* A Modbus device that owes nothing to permlab or pymodbus: `server tcp PORT`, or `server rtu TERMINAL`.
   It is device 5, with 16 holding and 16 input registers. */
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int tcp = strcmp(argv[1], "tcp") == 0;
    modbus_t *bus = tcp ? modbus_new_tcp("127.0.0.1", atoi(argv[2])) : modbus_new_rtu(argv[2], 9600, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(0, 0, 16, 16);
    modbus_set_slave(bus, 5);
    modbus_set_float(123456.0f, map->tab_registers); /* the low word first */
    MODBUS_SET_INT32_TO_INT16(map->tab_registers, 2, -123456);
    map->tab_input_registers[0] = 215;
    int listener = tcp ? modbus_tcp_listen(bus, 1) : modbus_connect(bus);
    if (listener < 0) return 1;
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("ready");
    while (!tcp || modbus_tcp_accept(bus, &listener) >= 0) {
        uint8_t request[MODBUS_MAX_ADU_LENGTH];
        for (int size; (size = modbus_receive(bus, request)) >= 0;) {
            if (size == 0) continue;
            modbus_reply(bus, request, size, map);
            if (request[modbus_get_header_length(bus)] == MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
                printf("float %g count %d\n", modbus_get_float(map->tab_registers + 8), map->tab_registers[10]);
        }
        if (tcp) modbus_close(bus);
        else if (errno != ETIMEDOUT && errno < MODBUS_ENOBASE) break;
    }
    return 1;
}
