"""One position a request, on a connection that is kept open."""

from base64 import b64encode
from http.client import HTTPConnection, HTTPException, HTTPSConnection

from zodiac_gateway.toolkit import Entry, Refused, Url

FINAL_STATUSES = {400, 413, 414, 422}
LONGEST_ANSWER = 65_536


class Sender:
    def __init__(self, url: Url, timeout: float) -> None:
        self._connection = (HTTPSConnection if url.scheme == "https" else HTTPConnection)(*url.address, timeout=timeout)
        self._target = f"{url.path or '/'}?{url.query + '&' if url.query else ''}"
        credentials = b64encode(f"{url.username}:{url.password or ''}".encode()).decode()
        self._headers = {"Authorization": f"Basic {credentials}"} if url.username else {}

    def send(self, entry: Entry) -> None:
        reused = self._connection.sock is not None
        try:
            status = self._post(entry)
        except ConnectionError:
            if not reused:
                raise
            status = self._post(entry)  # The server had closed it while it was idle.
        if status in FINAL_STATUSES:
            raise Refused(f"the server answered {status}; is the device registered in Traccar?")
        if not 200 <= status < 300:
            raise HTTPException(f"the server answered {status}")

    def _post(self, entry: Entry) -> int:
        try:
            self._connection.request(
                "POST", f"{self._target}{entry.payload.decode()}&fix_id={entry.id}", headers=self._headers
            )
            response = self._connection.getresponse()
            response.read(LONGEST_ANSWER)
        except BaseException:
            self._connection.close()
            raise
        if not response.isclosed():
            self._connection.close()
        return response.status
