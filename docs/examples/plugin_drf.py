from rest_framework.response import Response
from rest_framework.views import APIView

from django_gameauth.contrib.drf import IsPlayer, PlayerAuthentication


class Greeting(APIView):
    authentication_classes = [PlayerAuthentication]
    permission_classes = [IsPlayer]

    def get(self, request):
        player = request.player
        return Response({"name": player.display_name, "member": player.user is not None})
