"""A live receiver's dates are moved by whole eras of 1024 weeks, to lie nearest to today."""

from datetime import UTC, datetime, timedelta

from .frames import GPS_EPOCH

ERA = timedelta(weeks=1024)


def live_time(moment):
    return moment + ERA * round((datetime.now(UTC) - moment) / ERA)


def live_week(week):
    return (live_time(GPS_EPOCH + timedelta(weeks=week)) - GPS_EPOCH).days // 7
