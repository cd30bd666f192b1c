from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.models import User

from django_gameauth.admin import GameAccountInline

admin.site.login_template = "django_gameauth/admin_login.html"
admin.site.unregister(User)


@admin.register(User)
class MemberAdmin(UserAdmin):
    inlines = [GameAccountInline]
