/* The smallest libgps program: prints the first position that the server at HOST PORT reports. */
#include <gps.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    struct gps_data_t session;

    if (argc != 3 || gps_open(argv[1], argv[2], &session) != 0)
        return 2;
    gps_stream(&session, WATCH_ENABLE | WATCH_JSON, NULL);
    while (gps_waiting(&session, 30000000)) {
        if (gps_read(&session, NULL, 0) == -1)
            return 1;
        if (session.fix.mode == MODE_3D && session.satellites_used > 0) {
            printf("%.4f %.4f %d\n", session.fix.latitude, session.fix.longitude, session.satellites_used);
            return 0;
        }
    }
    return 1;
}
