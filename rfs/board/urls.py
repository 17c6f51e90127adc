from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path
from drf_spectacular.views import SpectacularSwaggerView

from rfs.board import views

urlpatterns = [
    path("", views.board, name="board"),
    path("login/", LoginView.as_view(template_name="board/login.html"), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("docs/", SpectacularSwaggerView.as_view(url_name="openapi"), name="docs"),
    path("docs/openapi.json", views.openapi, name="openapi"),
    path("docs/asyncapi.yaml", views.asyncapi),
]
